// The steps of deploy/Dockerfile, in folders instead of images. It shows nothing of the base images or of Docker.
import { chmodSync, cpSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { jest } from '@jest/globals';
import { newDatabase, ROOT, scratchFolder, sql } from '../support/basics.js';
import { serve } from '../support/cluster.js';
import { httpClient } from '../support/http.js';
import { succeed } from '../support/outside.js';
import { OLDEST_NODE, OUTSIDE_CHECKOUT } from '../support/processes.js';

jest.setTimeout(900_000);

const [build, final] = readFileSync(join(ROOT, 'deploy/Dockerfile'), 'utf8').split(/^(?=FROM )/m);
const steps = (text, start) => [...text.matchAll(new RegExp(`^${start}(.*)`, 'gm'))].map(([, rest]) => rest);
const copy = (from, to) => cpSync(from, to, { recursive: true, verbatimSymlinks: true });
const image = scratchFolder();
// As in the compose file, nothing may be written: root hands over to an account that owns nothing here.
const account = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
const [node, main] = JSON.parse(steps(final, 'ENTRYPOINT ')[0]).map((file) => join(image, file));

beforeAll(async () => {
  const cwd = scratchFolder();
  for (const name of steps(readFileSync(join(ROOT, '.dockerignore'), 'utf8'), '!'))
    copy(join(ROOT, name), join(cwd, name));
  const env = { ...OUTSIDE_CHECKOUT, npm_config_nodedir: dirname(dirname(realpathSync(OLDEST_NODE))) };
  for (const line of steps(build, 'RUN ')) await succeed('sh', ['-c', line], { cwd, env });
  for (const [from, to] of steps(final, 'COPY --from=build /keyward/').map((line) => line.split(' ')))
    copy(join(cwd, from), join(image, to.endsWith('/') ? to + basename(from) : to));
  copy(process.execPath, node);
  chmodSync(image, 0o755);
});

test('what the Dockerfile copies can migrate, and serve the console and the worker', async () => {
  const env = { KEYWARD_DATABASE_URL: await newDatabase(), NODE_COMPILE_CACHE: '' };
  const options = { cwd: image, ...account };
  expect(await succeed(node, [main, 'migrate'], { ...options, env })).toMatch(/^Applied/);
  const shared = {
    ...env,
    KEYWARD_MASTER_KEY: 'A'.repeat(43),
    KEYWARD_TRUSTED_PROXIES: '127.0.0.1',
    KEYWARD_ADMIN_HOST: 'localhost:9443',
  };
  const urlOf = async (app, own) =>
    `http://127.0.0.1:${(await serve(app, { ...shared, ...own }, { ...options, node, main })).port}`;
  const http = httpClient();
  const admin = await urlOf('admin-api', { KEYWARD_ADMIN_KEY: 'k'.repeat(43) });
  const headers = { host: 'localhost:9443', 'x-forwarded-proto': 'https' };
  expect((await http(`${admin}/console`, { headers })).text).toMatch(/<script[^>]* src="\/console\//);
  expect((await http(`${await urlOf('worker', { KEYWARD_CA_KEY: 'Q'.repeat(43) })}/readyz`)).status).toBe(200);
  await succeed(node, ['--eval', "require('kerberos')"], { ...options, env });
});

test('it restores a backup that is mounted into it', async () => {
  const backup = join(image, 'keyward.gz');
  writeFileSync(backup, gzipSync(readFileSync(join(ROOT, 'test/upgrade/format-1.jsonl'))), { mode: 0o644 });
  const env = { KEYWARD_DATABASE_URL: await newDatabase(), NODE_COMPILE_CACHE: '' };
  await succeed(node, [main, 'restore', backup], { cwd: image, ...account, env });
  expect(await sql(env.KEYWARD_DATABASE_URL, "SELECT FROM realms WHERE name = 'north'")).toHaveLength(1);
});
