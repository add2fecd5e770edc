// The limit of 256 MiB, just below and far above, against a server whose heap is capped.
import { appendFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newDatabase, scratchFolder } from '../support/basics.js';
import { keyward, startKeyward } from '../support/processes.js';
import { Realm } from '../support/realm.js';

const MIB = 1024 * 1024;
/** So that it is the server which refuses. */
const env = { KEYWARD_MAX_REALM_FILE_BYTES: `${2047 * MIB}` };

async function start(heap) {
  const dataDir = scratchFolder();
  const server = await startKeyward(dataDir, [], {
    env: { NODE_OPTIONS: `--max-old-space-size=${heap}`, KEYWARD_DATABASE_URL: await newDatabase() },
  });
  await new Realm(server, 'large').apply({});
  return { server, path: join(dataDir, 'file'), run: (...args) => keyward([...args, '--data-dir', dataDir], { env }) };
}

function write(path, head, mebibytes, lineOf) {
  writeFileSync(path, head);
  for (let part = 0; part < mebibytes; part++)
    appendFileSync(
      path,
      Array.from({ length: 64 }, (_, at) => `${lineOf(part * 64 + at).padEnd(MIB / 64 - 1, 'x')}\n`).join(''),
    );
}

test('an import streams through a heap that is smaller than its file', async () => {
  const { server, path, run } = await start(192);
  write(path, 'UPN,Enabled,Notes\n', 255, (n) => `user${n}@large.test,True,`);
  expect((await run('import', path, '--realm', 'large')).stdout).toMatch(/^user +16320 /m);
  truncateSync(path, 2000 * MIB);
  expect((await run('import', path, '--realm', 'large')).stderr).toMatch(/larger than the limit of 268435456 bytes/);
  expect(server.child.exitCode).toBeNull();
});

test('a realm file is read whole', async () => {
  const { server, path, run } = await start(1024);
  const head = 'realm: other\nhosts: [other.test]\n';
  write(path, head, 255, () => '# ');
  expect((await run('apply', path)).stdout).toMatch(/create realm other/);
  write(path, head, 480, () => '# ');
  expect((await run('apply', path)).stderr).toMatch(/larger than the limit of 268435456 bytes/);
  expect(server.child.exitCode).toBeNull();
});
