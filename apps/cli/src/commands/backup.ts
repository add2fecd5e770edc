import { createReadStream, createWriteStream, existsSync, renameSync, rmSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { type BackupHeader, backupLines, restoreLines } from '@keyward/event-store';
import { codeOf, Conflict, InvalidInput, Log, migrate, readSettings } from '@keyward/platform';
import { ifWellFormed, parseJsonObject } from '@keyward/wire';
import type { Command } from 'commander';
import { MIGRATIONS } from '../../../../migrations/index.js';
import { withDataDir } from '../admin-client.js';
import { linesOf } from '../lines.js';
import { Closer } from '../server/closer.js';
import { openStore } from '../server/store.js';

interface Flags {
  dataDir?: string;
}

function backUp(path: string, flags: Flags): Promise<void> {
  if (existsSync(path)) throw new Conflict(`${path} exists, and a backup overwrites nothing`);
  return Closer.during(async (closer) => {
    const database = await openStore(readSettings(process.env, flags), new Log('error'), 'tool', closer);
    const draft = `${path}.partial`;
    closer.add(() => rmSync(draft, { force: true }));
    await database.snapshot((sql) =>
      pipeline(Readable.from(backupLines(sql)), createGzip(), createWriteStream(draft, { mode: 0o600, flush: true })),
    );
    renameSync(draft, path);
    console.log(
      `Wrote ${path}. It is of no use without the master key and the CA key: keep those too, somewhere else.`,
    );
  });
}

async function* linesOfBackup(path: string): AsyncGenerator<string> {
  const text = new PassThrough({ encoding: 'utf8' });
  pipeline(createReadStream(path), createGunzip(), text).catch(() => undefined);
  try {
    yield* linesOf(text);
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? new InvalidInput(`${path} is cut short, damaged or not a backup`) : error;
  }
}

/** The schema is first built as far as the backup's own, so the backup of an earlier release goes through later migrations. */
function restore(path: string, flags: Flags): Promise<void> {
  return Closer.during(async (closer) => {
    const lines = linesOfBackup(path);
    closer.add(() => lines.return(undefined));
    const first = String((await lines.next()).value);
    const header = ifWellFormed(() => parseJsonObject(Buffer.from(first), 'the header')) as BackupHeader | undefined;
    if (header?.keywardBackup !== 1) throw new InvalidInput(`${path} is not a backup of Keyward`);
    const migrations = MIGRATIONS.filter(({ name }) => header.migrations.includes(name));
    if (migrations.length < header.migrations.length) throw new Conflict(`${path} is from a later release of Keyward`);
    const database = await openStore(readSettings(process.env, flags), new Log('error'), 'server', closer, migrations);
    await migrate(database);
    console.log(
      `Restored ${await restoreLines(database, header, lines)} rows. Start Keyward with the keys that it had when the backup was made.`,
    );
  });
}

export function addBackup(program: Command): void {
  withDataDir(program.command('backup <file>'))
    .description('write the whole database to a file, while it serves')
    .action(backUp);
  withDataDir(program.command('restore <file>'))
    .description('fill a new, empty database from a backup')
    .action(restore);
}
