import { once } from 'node:events';
import { copyFileSync, cpSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'node:tls';
import { jest } from '@jest/globals';
import { EmbeddedPostgres, PostgresPrograms } from '@keyward/platform';
import { atEnd, expectRefusal, quietPort, ROOT, scratchFolder, sql, times, until } from '../support/basics.js';
import { Device } from '../support/device.js';
import { everyGrant } from '../support/every-grant.js';
import { httpClient } from '../support/http.js';
import { startKafka } from '../support/kafka/broker.js';
import { program, succeed, workbench } from '../support/outside.js';
import { keyward, startKeyward } from '../support/processes.js';
import { Realm, STANDARD } from '../support/realm.js';
import { compose, startSplit } from '../support/split.js';

jest.setTimeout(600_000);

const bench = workbench();
let kafka, postgres, split, realm, device, tools;

/** A Postgres that comes back on the same port. */
async function outsidePostgres() {
  const [folder, port] = [scratchFolder(), await quietPort()];
  const cluster = new EmbeddedPostgres(folder);
  const url = (await cluster.start()).replace(/:\d+\//, `:${port}/`);
  atEnd(() => cluster.stop());
  await cluster.stop();
  const start = async () => {
    const settings = [`port=${port}`, 'listen_addresses=127.0.0.1', 'unix_socket_directories='].flatMap((setting) => [
      '-c',
      setting,
    ]);
    const server = new PostgresPrograms(join(folder, 'postgres')).start(
      'postgres',
      settings,
      join(folder, 'postgres.log'),
    );
    server.stdin.destroy();
    server.unref();
    await until(() => sql(url, 'SELECT 1').catch(() => false));
  };
  await start();
  return { url, start, stop: () => cluster.stop() };
}

// The way from `keyward start` to the split deployment, as docs/deployment.md gives it.
beforeAll(async () => {
  const [dataDir, port, backup] = [scratchFolder(), await quietPort(), join(bench.cwd, 'backup.gz')];
  atEnd(() => new EmbeddedPostgres(dataDir).stop());
  [kafka, postgres] = await Promise.all([startKafka(), outsidePostgres()]);
  const single = await startKeyward(dataDir);
  const before = new Realm({ ...single, port }, 'contoso', httpClient(single.ca, single.port));
  await before.apply(STANDARD);
  device = await Device.signedIn(before);
  await single.stop();
  await keyward(['backup', backup, '--data-dir', dataDir]);

  await succeed('sh', [join(ROOT, 'deploy/make-secrets.sh'), 'contoso.localhost'], { cwd: bench.cwd });
  const keyIn = (name) => readFileSync(join(dataDir, name), 'utf8');
  bench.put(
    '.env',
    bench
      .get('.env')
      .toString()
      .replace(/(MASTER|CA)_KEY=.*/g, (_, name) => `${name}_KEY=${keyIn(`${name.toLowerCase()}.key`)}`),
  );
  tools = { env: { KEYWARD_DATABASE_URL: postgres.url, KEYWARD_MASTER_KEY: keyIn('master.key'), ...kafka.env } };
  for (const args of [['restore', backup], compose.services.migrate.command])
    expect(await keyward(args, tools)).toMatchObject({ status: 0 });
  await until(async () => (await keyward(['publish'], tools)).status === 0);
  split = await startSplit(bench, { port, databaseUrl: postgres.url, kafka });
  realm = new Realm(split, 'contoso');
  device = device.at(realm);
});

const one = async (text) => Number(Object.values((await sql(postgres.url, text))[0])[0]);

/** Runs `disturb` under load, and gives the replies that were not 200. `more(n)` waits for that many further successes. */
async function underLoad(disturb) {
  const [failures, state] = [[], { running: true, served: 0 }];
  const requests = [() => realm.clientCredentials(), () => device.exchange(), () => realm.password()];
  const load = times(3, async (at) => {
    for (const deadline = Date.now() + 400_000; state.running && Date.now() < deadline; await sleep(100)) {
      const reply = await requests[at]();
      if (reply.status === 200) state.served++;
      else failures.push(reply);
    }
  });
  const more = (count) => ((goal) => until(() => state.served >= goal))(state.served + count);
  try {
    await more(15);
    await disturb(more, failures);
    await more(15);
  } finally {
    state.running = false;
    await load;
  }
  return failures;
}

async function feedCatchesUp() {
  const newest = await one("SELECT coalesce(max(id), 0) FROM outbox WHERE reader = 'relay'");
  await until(
    async () => (await one(`SELECT count(*) FROM outbox WHERE reader = 'relay' AND id <= ${newest}`)) === 0,
    240_000,
  );
  const lag = async () =>
    (await split.http(`http://127.0.0.1:${split.services.worker[0].env.KEYWARD_METRICS_PORT}/metrics`)).text.match(
      /^keyward_consumer_lag_events.* 0$/gm,
    );
  await until(async () => (await lag())?.length === 2, 240_000);
}

test('the compose file is valid with generated secrets, gives the CA key to the worker alone, and the image drops root', async () => {
  copyFileSync(join(ROOT, 'docker-compose.yml'), join(bench.cwd, 'docker-compose.yml'));
  cpSync(join(ROOT, 'deploy'), join(bench.cwd, 'deploy'), { recursive: true });
  expect(await succeed(program('docker-compose', 'docker-compose'), ['config'], { cwd: bench.cwd })).toContain(
    split.secrets.POSTGRES_PASSWORD,
  );
  expect(Object.keys(compose.services).filter((name) => compose.services[name].environment?.KEYWARD_CA_KEY)).toEqual([
    'worker',
  ]);
  expect([
    statSync(join(bench.cwd, 'secrets/tls.key')).mode & 0o777,
    readFileSync(join(ROOT, 'deploy/Dockerfile'), 'utf8'),
  ]).toEqual([0o600, expect.stringMatching(/^USER node$/m)]);
});

test('behind nginx, a PRT from before the move works, and so does every flow', async () => {
  expect([(await device.exchange()).status, split.services['token-service'].length]).toEqual([200, 2]);
  const grants = await everyGrant(realm);
  expect(await grants.working(realm)).toEqual(grants.names);
  const paths = [
    '/adfs/.well-known/openid-configuration',
    '/ADFS/discovery/keys/',
    '/EnrollmentServer/contract?api-version=1.2',
    '/pki/logon.crl',
    '/logout.srf',
    '/adfs/account',
    '/api/v1/realms',
    '/metrics',
  ];
  expect(await Promise.all(paths.map(async (path) => (await realm.send(path)).status))).toEqual([
    200, 200, 200, 200, 200, 200, 404, 404,
  ]);
  await realm.apply({ certificates: { httpHost: `crl.localhost:${split.pkiPort}` } });
  expect((await split.http(`http://crl.localhost:${split.pkiPort}/pki/logon.crl`)).status).toBe(200);
  for (const each of split.services['token-service'])
    await until(() => each.output.stderr.includes('/adfs/oauth2/token'));

  const socket = connect({ host: '127.0.0.1', port: split.port, ca: split.ca });
  socket.write(`GET /rdr/pprdr.asp HTTP/1.1\r\nHost: ${realm.host}\r\nConnection: close\r\n\r\n`);
  expect(String((await once(socket, 'data'))[0])).toContain('\r\nPassportURLs: DARealm=');
  socket.destroy();
  await feedCatchesUp();
});

test("a server's signing threads yield to its event loop", () => {
  const { pid } = split.services['token-service'][0].child;
  const steps = readdirSync(`/proc/${pid}/task`).map((thread) => getPriority(Number(thread)) - getPriority(pid));
  expect(steps.filter(Boolean)).toEqual([5, 5, 5, 5]);
});

test('drill: Kafka is stopped and restarted, and no sign-in fails', async () => {
  const failures = await underLoad(async (more) => {
    await kafka.stop();
    await more(30);
    await kafka.start();
  });
  expect(failures).toEqual([]);
  await feedCatchesUp();
});

test("the admin port serves the console and the operators' sign-in, and the public port does not", async () => {
  const { authorize } = (await split.http(`https://localhost:${split.adminPort}/console/sign-in/system`)).json;
  const url = `${authorize}&code_challenge_method=S256&code_challenge=${'a'.repeat(43)}`;
  expect((await split.http(url)).text).toContain('<h1>Sign in</h1>');
  expect((await httpClient(split.ca, split.port)(url)).status).toBe(404);
});

test('drill: the worker is killed, and no sign-in fails', async () => {
  const [worker] = split.services.worker;
  expect(await underLoad(async (more) => (await worker.stop('SIGKILL'), await more(15), await worker.start()))).toEqual(
    [],
  );
  await Device.join(realm);
  await feedCatchesUp();
});

test('drill: a token-service is killed, and only what it had in hand fails', async () => {
  const [first] = split.services['token-service'];
  const failures = await underLoad(async (more) => (await first.stop('SIGKILL'), await more(30), await first.start()));
  expect([failures.length <= 6, failures.filter(({ status }) => status !== 502)]).toEqual([true, []]);
  await feedCatchesUp();
});

test('drill: Postgres is restarted; the errors are clear, and all recovers with no restart of ours', async () => {
  const failures = await underLoad(async (_, failed) => {
    await postgres.stop();
    await until(() => failed.length >= 9);
    expect((await split.http(`https://127.0.0.1:${split.port}/readyz`)).status).toBe(503);
    await postgres.start();
  });
  for (const reply of failures) expectRefusal(reply, 'server_error', /the database is not available/, 503);
  expect(
    Object.values(split.services)
      .flat()
      .filter(({ child }) => child.exitCode !== null),
  ).toEqual([]);
  await Device.join(realm);
  await feedCatchesUp();
});

test('after all the drills, no event is lost or counted twice, and the logs verify', async () => {
  const stored = await sql(postgres.url, 'SELECT id FROM ledger_events UNION ALL SELECT id FROM activity_events');
  await feedCatchesUp();
  const [messages, replay] = await Promise.all([kafka.read(), keyward(['replay', '--verify'], tools)]);
  const published = new Set(messages.map(({ event }) => event.id));
  expect(stored.filter(({ id }) => !published.has(id))).toEqual([]);
  expect(await one("SELECT sum(count) FROM statistics WHERE metric = 'tokens'")).toBe(
    await one("SELECT count(*) FROM activity_events WHERE type = 'AccessTokenIssued'"),
  );
  expect([replay.status, replay.stderr, await one('SELECT count(*) FROM dead_events')]).toEqual([0, '', 0]);
  expect((await keyward(['audit', 'verify'], tools)).status).toBe(0);
});
