import { join } from 'node:path';
import { jest } from '@jest/globals';
import { EmbeddedPostgres } from '@keyward/platform';
import { CloudEvent } from 'cloudevents';
import { atEnd, claimsOf, newDatabase, quietPort, scratchFolder, sql, times, until } from '../support/basics.js';
import { Device } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { startKafka } from '../support/kafka/broker.js';
import { workbench } from '../support/outside.js';
import { keyward, startKeyward } from '../support/processes.js';
import { PASSWORD, Realm, SECRET, STANDARD } from '../support/realm.js';

jest.setTimeout(600_000);

let kafka, dataDir, url, first, device, server, realm, metricsPort;

async function start(env = {}) {
  server = await startKeyward(dataDir, [], {
    env: { KEYWARD_DATABASE_URL: url, KEYWARD_METRICS_PORT: `${metricsPort}`, ...env },
  });
  first ??= server;
  realm = new Realm({ ...server, port: first.port }, 'contoso', httpClient(server.ca, server.port));
}

const count = async (what) => Number((await sql(url, `SELECT count(*) FROM ${what}`))[0].count);
const relayed = () => until(async () => (await count("outbox WHERE reader = 'relay'")) === 0);
const counted = async () =>
  Number((await sql(url, "SELECT sum(count) FROM statistics WHERE metric = 'tokens'"))[0].sum);
const metric = async (name) =>
  [
    ...(await server.http(`http://127.0.0.1:${metricsPort}/metrics`)).text.matchAll(
      new RegExp(`^keyward_${name}\\S* (\\S+)`, 'gm'),
    ),
  ].map(([, value]) => value);

async function expectCountedOnce() {
  await relayed();
  await until(async () => (await metric('consumer_lag_events')).join() === '0,0');
  expect(await counted()).toBe(await count("activity_events WHERE type = 'AccessTokenIssued'"));
}

beforeAll(async () => {
  [kafka, dataDir, url, metricsPort] = [await startKafka(), scratchFolder(), await newDatabase(), await quietPort()];
  await start();
  await realm.apply(STANDARD);
  device = await Device.signedIn(realm);
  await relayed();
  await server.stop();
});

test('over TLS with SCRAM, history is published later and not counted again; a wrong password gives one line', async () => {
  const publish = (env) => keyward(['publish'], { env: { KEYWARD_DATABASE_URL: url, ...kafka.secureEnv, ...env } });
  // The broker would refuse this event, and with it all that follow.
  const [{ id }] = await sql(url, 'SELECT id FROM activity_events ORDER BY time LIMIT 1');
  const stored = await count('(SELECT id FROM ledger_events UNION ALL SELECT id FROM activity_events) events');
  await sql(url, 'UPDATE activity_events SET data = data || $2 WHERE id = $1', [id, { padding: 'x'.repeat(2 ** 21) }]);
  expect(await until(() => publish({}).then((ended) => ended.status === 0 && ended))).toMatchObject({
    stdout: `Published ${stored - 1} events.\n`,
    stderr: expect.stringContaining(`${id}: the event is larger than the limit of 1000000 bytes`),
  });
  await sql(url, "UPDATE activity_events SET data = data - 'padding' WHERE id = $1", [id]);
  expect((await publish({})).stdout).toBe(`Published ${stored} events.\n`);
  expect(await publish({ KEYWARD_KAFKA_PASSWORD: 'wrong' })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^keyward: Kafka did not take the events: .*authentication failed.*\n$/i),
  });
  await start(kafka.secureEnv);
  await times(10, () => device.at(realm).exchange());
  await expectCountedOnce();
});

test('both logs arrive as CloudEvents, keyed by realm, the ledger in order, with nothing secret or personal', async () => {
  await new Realm(server, 'second').apply(STANDARD);
  await realm.manage('POST', '/audit/checkpoints');
  await relayed();
  const stored = await sql(url, 'SELECT id FROM ledger_events UNION ALL SELECT id FROM activity_events');
  const messages = await kafka.read();
  const ids = new Set(messages.map(({ event }) => event.id));
  expect(stored.filter(({ id }) => !ids.has(id))).toEqual([]);
  expect(messages.filter(({ key, event }) => key !== event.realmid || !new CloudEvent(event).validate())).toEqual([]);
  for (const { id } of await sql(url, 'SELECT id FROM realms')) {
    const positions = [
      ...new Set(
        messages
          .filter(({ key, event }) => key === id && event.log === 'ledger')
          .map(({ event }) => Number(event.position)),
      ),
    ];
    expect(positions).toEqual(positions.map((_, at) => at + 1));
  }
  // Each has a character that base64 lacks, so keys and certificates in the events cannot hold it by chance.
  const text = JSON.stringify(messages).toLowerCase();
  expect(
    [PASSWORD, SECRET, '@contoso.test', 'jane example', 'front desk', '127.0.0.1', '"personal"'].filter((part) =>
      text.includes(part),
    ),
  ).toEqual([]);

  const kept = workbench().put('from-kafka.jsonl', messages.map(({ event }) => JSON.stringify(event)).join('\n'));
  expect(
    (
      await keyward(['audit', 'verify', '--checkpoint', kept, '--data-dir', dataDir], {
        env: { KEYWARD_DATABASE_URL: url },
      })
    ).status,
  ).toBe(0);
});

test('a repeated message counts once, and a poison one is set aside and reported without stopping the rest', async () => {
  const { event } = (await kafka.read()).findLast((message) => message.event.type === 'keyward.AccessTokenIssued');
  await kafka.tool('ConsoleProducer', ['--topic', 'keyward.activity'], `${JSON.stringify(event)}\nnot an event\n`);
  await realm.clientCredentials();
  await expectCountedOnce();
  const { items } = (await server.admin('GET', '/dead-events')).json;
  expect(items.map(({ consumer, message }) => `${consumer}: ${message}`).sort()).toEqual([
    'statistics: not an event',
    'webhooks: not an event',
  ]);
  expect(await metric('dead_events')).toEqual(['2']);
  await until(() => server.output.stderr.includes('an event was set aside'));
});

test('a backup restored into a new cluster accepts the old PRTs, verifies, and goes on publishing', async () => {
  const file = join(scratchFolder(), 'backup.gz');
  await keyward(['backup', file], { env: { KEYWARD_DATABASE_URL: url } });
  expect((await server.stop()).status).toBe(0);
  const cluster = new EmbeddedPostgres(scratchFolder());
  url = await cluster.start();
  atEnd(() => cluster.stop());
  const options = { env: { KEYWARD_DATABASE_URL: url } };
  expect((await keyward(['restore', file], options)).status).toBe(0);
  await start(kafka.env);
  const { jti } = claimsOf((await device.at(realm).exchange()).json.access_token);
  await expectCountedOnce();
  expect((await kafka.read()).map(({ event }) => event.subject)).toContain(`outcome/${jti}`);
  for (const args of [
    ['audit', 'verify'],
    ['replay', '--verify'],
  ])
    expect((await keyward([...args, '--data-dir', dataDir], options)).status).toBe(0);
});
