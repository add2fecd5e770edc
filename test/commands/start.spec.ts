import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { connect } from 'node:tls';
import { EmbeddedPostgres } from '@keyward/platform';
import { atEnd, newDatabase, quietPort, rsaKey, scratchFolder, sql, times, until } from '../support/basics.js';
import { selfSigned } from '../support/certificates.js';
import { Device } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { listen } from '../support/partner.js';
import { keyward, OLDEST_NODE, startKeyward } from '../support/processes.js';
import { Realm, STANDARD } from '../support/realm.js';

function dataFolder() {
  const folder = join(scratchFolder(), 'with space');
  chmodSync(join(folder, '..'), 0o700);
  atEnd(() => new EmbeddedPostgres(folder).stop());
  return folder;
}

const FREE_PORTS = ['--port', '0', '--admin-port', '0'];
const postmasterOf = (dataDir) => Number(readFileSync(join(dataDir, 'postgres/postmaster.pid'), 'utf8').split('\n')[0]);
const lastLine = ({ status, stderr }) => [status, stderr.split('\n').filter((line) => line && !line.startsWith('{'))];

test('a first start makes the demo realm and private key files, logs as JSON, and stops cleanly', async () => {
  const dataDir = dataFolder();
  const server = await startKeyward(relative('.', dataDir), [], { node: OLDEST_NODE });
  const printed = (label) => new RegExp(`${label}: +(\\S+)`).exec(server.output.stdout)[1];
  const form = {
    grant_type: 'password',
    client_id: 'mail-app',
    username: printed('User'),
    password: printed('Password'),
    resource: printed('Resource'),
  };
  expect((await server.http(`https://localhost:${server.port}/adfs/oauth2/token`, { form })).json).toHaveProperty(
    'access_token',
  );
  for (const url of [`https://127.0.0.1:${server.port}`, server.adminUrl.replace('/api/v1', '')]) {
    for (const path of ['/healthz', '/readyz']) expect((await server.http(url + path)).status).toBe(200);
  }
  for (const file of ['admin.key', 'master.key', 'ca.key', 'postgres.key', 'tls/ca.key'])
    expect(statSync(join(dataDir, file)).mode & 0o777).toBe(0o600);
  expect(lastLine(await keyward(['start', '--data-dir', dataDir, ...FREE_PORTS]))).toEqual([
    1,
    [`keyward: another keyward is using the data directory ${dataDir}`],
  ]);

  // A request in progress is finished, and a connection that has sent nothing is not waited for.
  const [busy, silent] = [0, 1].map(() =>
    connect({ host: '127.0.0.1', port: server.port, ca: server.ca }).on('error', () => {}),
  );
  const body = new URLSearchParams(form).toString();
  busy.write(
    `POST /adfs/oauth2/token HTTP/1.1\r\nHost: localhost:${server.port}\r\nExpect: 100-continue\r\nContent-Length: ${body.length}\r\n\r\n`,
  );
  let received = '';
  busy.on('data', (chunk) => (received += chunk));
  await until(() => received.includes('100 Continue') && silent.authorized);
  const stopped = server.stop();
  await until(() => silent.resume().destroyed);
  busy.write(body);
  const { status, stderr } = await stopped;
  await until(() => received.includes('access_token'));
  expect([status, existsSync(join(dataDir, 'postgres/postmaster.pid'))]).toEqual([0, false]);
  expect(
    stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toContainEqual(expect.objectContaining({ level: 'info', route: '/adfs/oauth2/token', status: 200 }));

  const again = await startKeyward(dataDir);
  expect(again.output.stdout).not.toContain('Password');
  await again.stop();
  expect((await keyward(['replay', '--verify', '--data-dir', dataDir])).status).toBe(0);
  expect(existsSync(join(dataDir, 'postgres/postmaster.pid'))).toBe(false);
});

test('after kill -9 under load it comes back, every PRT works, and replay agrees', async () => {
  const dataDir = dataFolder();
  let server = await startKeyward(dataDir);
  const first = new Realm(server, 'contoso');
  await first.apply(STANDARD);
  const device = await Device.join(first);
  const handedOut = [];
  for (const withPostgres of [false, true]) {
    const realm = new Realm(first.world, 'contoso', httpClient(server.ca, server.port));
    const goal = handedOut.length + 20;
    const load = times(4, async () => {
      for (;;) handedOut.push(await device.at(realm).signIn());
    }).catch(() => {});
    await until(() => handedOut.length >= goal);
    if (withPostgres) process.kill(postmasterOf(dataDir), 'SIGKILL');
    await server.stop('SIGKILL');
    await load;
    server = await startKeyward(dataDir);
  }
  const realm = new Realm(first.world, 'contoso', httpClient(server.ca, server.port));
  expect(new Set(await Promise.all(handedOut.map(async (held) => (await held.at(realm).exchange()).status)))).toEqual(
    new Set([200]),
  );
  expect((await keyward(['replay', '--verify', '--data-dir', dataDir])).status).toBe(0);
});

test('a busy port, an unreachable database, a wrong key, a newer database and a bad setting each give one line', async () => {
  const [dataDir, KEYWARD_DATABASE_URL, busy, closed] = [
    scratchFolder(),
    await newDatabase(),
    new URL((await listen()).origin).port,
    await quietPort(),
  ];
  const start = async (env, args = FREE_PORTS) =>
    lastLine(await keyward(['start', '--data-dir', dataDir, ...args], { env }));
  const fault = (text) => [1, [expect.stringMatching(`^keyward: ${text}`)]];
  expect(await start({ KEYWARD_DATABASE_URL }, ['--port', '0', '--admin-port', busy])).toEqual(
    fault(`cannot listen on 127.0.0.1:${busy}: the port is in use`),
  );
  expect(await start({ KEYWARD_DATABASE_URL: `postgres://me:hush@127.0.0.1:${closed}/db` })).toEqual(
    fault(`cannot reach the database at 127.0.0.1:${closed}/db: connect ECONNREFUSED`),
  );
  expect(await start({ KEYWARD_DATABASE_URL, KEYWARD_MASTER_KEY: randomBytes(32).toString('base64') })).toEqual(
    fault('KEYWARD_MASTER_KEY .* is not the key'),
  );
  expect(await start({ KEYWARD_LOCKOUT_ATTEMPTS: 'many' })).toEqual(
    fault('KEYWARD_LOCKOUT_ATTEMPTS: must be a number'),
  );
  await sql(KEYWARD_DATABASE_URL, "INSERT INTO migrations (timestamp, name) VALUES (9999999999999, 'Future')");
  expect(await start({ KEYWARD_DATABASE_URL })).toEqual(fault('the database is from a later release'));
});

test('TLS can come from files, and the realm port can sit behind a named proxy', async () => {
  const [dataDir, KEYWARD_DATABASE_URL] = [scratchFolder(), await newDatabase()];
  const [KEYWARD_TLS_CERT_FILE, KEYWARD_TLS_KEY_FILE] = [join(dataDir, 'cert.pem'), join(dataDir, 'key.pem')];
  const { certificate } = await selfSigned('server');
  writeFileSync(KEYWARD_TLS_CERT_FILE, certificate.pem);
  writeFileSync(KEYWARD_TLS_KEY_FILE, rsaKey('server').privateKey.export({ type: 'pkcs8', format: 'pem' }));
  const server = await startKeyward(dataDir, [], {
    env: { KEYWARD_DATABASE_URL, KEYWARD_TRUSTED_PROXIES: '127.0.0.2' },
  });
  const realm = new Realm(server, 'contoso');
  await realm.apply(STANDARD);
  const post = (localAddress) =>
    httpClient(undefined, undefined, { localAddress })(`http://${realm.host}/adfs/oauth2/token`, {
      form: { grant_type: 'x' },
      headers: { 'x-forwarded-for': '192.0.2.1, 192.0.2.7, 127.0.0.2' },
    });
  expect([(await post('127.0.0.1')).status, (await post('127.0.0.2')).status]).toEqual([403, 400]);
  expect((await realm.events('activity')).map(({ personal }) => personal)).toEqual([{ address: '192.0.2.7' }]);

  const { port } = await startKeyward(dataDir, [], {
    env: { KEYWARD_DATABASE_URL, KEYWARD_TLS_CERT_FILE, KEYWARD_TLS_KEY_FILE },
  });
  const pinned = httpClient(certificate.pem, undefined, { checkServerIdentity: () => undefined });
  expect((await pinned(`https://127.0.0.1:${port}/readyz`)).status).toBe(200);
});
