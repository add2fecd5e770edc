import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { ROOT, scratchFolder } from './basics.js';
import { run } from './processes.js';

/** The path of an outside program. A missing one fails the test, and says how to get it. */
export function program(name, debianPackage) {
  const path = [...process.env.PATH.split(delimiter), '/usr/sbin'].map((folder) => join(folder, name)).find(existsSync);
  if (!path) throw new Error(`${name} is not installed. On Debian: apt-get install ${debianPackage}`);
  return path;
}

export async function succeed(path, args, options?) {
  const { status, stdout, stderr } = await run(path, args, options);
  if (status !== 0) throw new Error(`${path} ${args.join(' ')} failed: ${stdout}${stderr}`);
  return stdout;
}

export function shared(name) {
  const path = join(process.env.TEST_SHARED_DIR ?? join(ROOT, '../shared'), name);
  if (!existsSync(path))
    throw new Error(`${path} is missing. Put the shared folder beside the checkout, or set TEST_SHARED_DIR`);
  return path;
}

export const vectors = (name) => JSON.parse(readFileSync(shared(`vectors/${name}.json`), 'utf8'));

/** A folder in which outside programs read and write files. */
export function workbench() {
  const cwd = scratchFolder();
  const put = (name, content) => (writeFileSync(join(cwd, name), content), join(cwd, name));
  const openssl = (line, ...more) => run(program('openssl', 'openssl'), [...line.split(' '), ...more], { cwd });
  return { cwd, put, get: (name) => readFileSync(join(cwd, name)), openssl };
}
