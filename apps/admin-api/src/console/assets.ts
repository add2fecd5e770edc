import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { gzipSync } from 'node:zlib';

const TYPES: Record<string, string> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };

export type Assets = Map<string, { type: string; plain: Buffer; gzipped: Buffer }>;

const packageRoot = (folder: string): string =>
  existsSync(join(folder, 'package.json')) || dirname(folder) === folder ? folder : packageRoot(dirname(folder));

/** The built console, by file name. No request's path ever reaches the file system. */
export function readAssets(): Assets {
  const folder = join(packageRoot(import.meta.dirname), 'dist/console');
  return new Map(
    readdirSync(folder).map((name) => {
      const plain = readFileSync(join(folder, name));
      return [name, { type: `${TYPES[extname(name)]}; charset=utf-8`, plain, gzipped: gzipSync(plain, { level: 3 }) }];
    }),
  );
}
