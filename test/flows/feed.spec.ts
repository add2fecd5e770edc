import { randomBytes, randomUUID } from 'node:crypto';
import { Statistics } from '@keyward/audit';
import { Consumption, toCloudEvent } from '@keyward/event-store';
import { HTTP } from 'cloudevents';
import { Webhook } from 'standardwebhooks';
import { expectRefusal, times, until } from '../support/basics.js';
import { startSite } from '../support/certificates.js';
import { Device } from '../support/device.js';
import { World } from '../support/world.js';

let world, realm, site;
let status = 200;
beforeAll(async () => {
  site = await startSite(({ url }, response) => url !== '/silent' && response.writeHead(status).end());
  world = await World.start({ ...site.settings, metricsPort: 0 });
  realm = await world.realm();
});

const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;
const relayed = () => until(async () => (await world.query("SELECT FROM outbox WHERE reader = 'relay'")).length === 0);
const deadEvents = async () => (await world.admin('GET', '/dead-events')).json.items;

async function totals(of) {
  await relayed();
  const sums = {};
  for (const { metric, name, count } of (await of.manage('GET', '/statistics')).items)
    sums[`${metric} ${name}`] = (sums[`${metric} ${name}`] ?? 0) + count;
  return sums;
}

test('without Kafka, statistics and last-seen times are fed from the outbox', async () => {
  const device = await Device.signedIn(realm);
  await times(20, () => realm.clientCredentials());
  await realm.password({ password: 'wrong' });
  expect(await totals(realm)).toEqual({
    'sign_ins password': 2,
    'tokens app': 1,
    'tokens web': 20,
    'refusals invalid_grant': 1,
  });
  const signedIn = (await realm.events('activity', 'IdTokenIssued'))[0];
  expect((await realm.manage('GET', '/last-seen?kind=device')).items).toEqual([{ id: device.id, time: signedIn.time }]);
  expect((await realm.manage('GET', '/last-seen?kind=user')).items).toEqual([
    { id: signedIn.data.userId, time: signedIn.time },
  ]);
});

test('an event whose transaction commits late is not skipped', async () => {
  const own = await world.realm();
  await own.clientCredentials();
  const [{ id }] = await own.events('activity');
  await world.server.database.transaction(async (sql) => {
    await sql.query(
      "INSERT INTO outbox (reader, log, realm_ids, event_ids, times) SELECT 'relay', 'activity', ARRAY[realm_id], ARRAY[id], ARRAY[time] FROM activity_events WHERE id = $1",
      [id],
    );
    await own.clientCredentials();
    expect(await totals(own)).toEqual({ 'tokens web': 2 });
  });
  expect(await totals(own)).toEqual({ 'tokens web': 3 });
});

test('a message that comes twice counts once; a poison one is set aside and reported, and the rest go on', async () => {
  const own = await world.realm();
  await own.clientCredentials();
  const model = toCloudEvent((await own.events('activity'))[0]);
  const [good, poison] = [model, { ...model, data: {} }].map((event) => JSON.stringify({ ...event, id: randomUUID() }));
  const receive = (...messages) =>
    world.server.app.get(Consumption).receive(world.server.app.get(Statistics), messages);
  await receive(good, poison, good, Buffer.of(0, 255));
  await receive(good, poison);
  expect(await totals(own)).toEqual({ 'tokens web': 2 });
  const dead = await deadEvents();
  expect(dead.map(({ error }) => error).sort()).toEqual([
    expect.stringMatching(/null value/),
    'the message is not one of our CloudEvents',
  ]);
  expect(
    world.logs
      .splice(0)
      .filter(({ level }) => level === 'error')
      .map(({ msg }) => msg),
  ).toEqual(Array(2).fill('an event was set aside'));

  for (const { id } of dead) expect((await world.admin('POST', `/dead-events/${id}/retry`)).status).toBe(409);
  const [mended, dismissed] = [dead.find(({ realmId }) => realmId), dead.find(({ realmId }) => !realmId)];
  await world.query('UPDATE dead_events SET message = $2 WHERE id = $1', [mended.id, Buffer.from(good)]);
  await world.admin('POST', `/dead-events/${mended.id}/retry`);
  await world.admin('DELETE', `/dead-events/${dismissed.id}`);
  expect([await deadEvents(), await totals(own)]).toEqual([[], { 'tokens web': 3 }]);
});

describe('webhooks', () => {
  test("are CloudEvents of the chosen types and realm, signed with both secrets as Standard Webhooks' library expects", async () => {
    const [own, secret, previousSecret] = [await world.realm(), newSecret(), newSecret()];
    const content = {
      webhooks: [{ id: 'siem', url: `${site.origin}/siem`, events: ['SignedIn'], secret, previousSecret }],
    };
    expect([(await own.apply(content)).length, await own.apply(content)]).toEqual([1, []]);
    await realm.password();
    await own.password();
    await relayed();
    await until(async () => (await own.manage('GET', '/webhook-deliveries')).items.length);
    const [{ body, headers }, ...others] = site.requests.splice(0);
    const [{ id }] = await own.events('activity', 'SignedIn');
    for (const key of [secret, previousSecret])
      expect(new Webhook(key).verify(body, headers)).toMatchObject({ id, type: 'keyward.SignedIn' });
    expect(() => new Webhook(newSecret()).verify(body, headers)).toThrow();
    expect([HTTP.toEvent({ headers, body }).validate(), others, body.includes('personal')]).toEqual([true, [], false]);
  });

  test('are retried with the same id, and each attempt is logged', async () => {
    const own = await world.realm();
    status = 503;
    await own.apply({ webhooks: [{ id: 'flaky', url: site.origin, events: ['UserDisabled'], secret: newSecret() }] });
    await own.manage('PATCH', '/users/jane', { enabled: false });
    const log = async () => (await own.manage('GET', '/webhook-deliveries')).items;
    await until(async () => (await log()).length);
    status = 200;
    await until(async () => (await log())[0].outcome === 'delivered');
    const attempts = await log();
    expect(attempts.at(-1)).toMatchObject({
      webhook: 'flaky',
      attempt: 1,
      outcome: 'will_retry',
      error: 'it answered 503',
      type: 'UserDisabled',
    });
    expect(site.requests.map(({ headers }) => headers['webhook-id'])).toEqual(attempts.map(({ eventId }) => eventId));
    expect(new Set(attempts.map(({ eventId }) => eventId)).size).toBe(1);
  });

  test('to an endpoint that does not answer are tried one at a time', async () => {
    const own = await world.realm();
    const hook = { id: 'silent', url: `${site.origin}/silent`, events: ['AccessTokenIssued'], secret: newSecret() };
    await own.apply({ webhooks: [hook] });
    await times(30, () => own.clientCredentials());
    const errors = async () => (await own.manage('GET', '/webhook-deliveries')).items.map(({ error }) => error);
    await until(async () => (await errors()).length >= 20);
    expect(new Set(await errors())).toEqual(
      new Set(['it passed the limit of 5 s', 'it was not tried, since it is not answering']),
    );
    await own.apply({ webhooks: [{ ...hook, enabled: false }] });
  });

  test('need a secret, HTTPS and types that exist', async () => {
    const hook = { id: 'x', url: site.origin, events: ['*'], secret: newSecret() };
    for (const [fields, fault] of [
      [{ secret: undefined }, /needs a secret/],
      [{ secret: 'short' }, /24 to 64 bytes/],
      [{ url: 'http://a.test' }, /https/],
      [{ events: ['SignIn'] }, /^line \d+: there is no type of event SignIn/],
    ]) {
      expect((await realm.tryApply({ webhooks: [{ ...hook, ...fields }] })).json.detail).toMatch(fault);
    }
  });
});

test('metrics are served on their own port, and on no other', async () => {
  const { text } = await world.http(`http://127.0.0.1:${world.server.ports.metrics}/metrics`);
  const valueOf = (series) =>
    Number(
      text
        .split('\n')
        .find((line) => line.startsWith(`keyward_${series} `))
        ?.split(' ')
        .at(-1),
    );
  const positive = [
    'request_seconds_count{route="/adfs/oauth2/token",status="200"}',
    'refusals_total{error="invalid_grant"}',
    'outbox_events{reader="seal"}',
    ...['ca', 'signing_key'].map((kind) => `expiry_seconds{kind="${kind}"}`),
  ];
  expect(text).toContain('keyward_expiry_seconds{kind="crl"}');
  expect(positive.filter((series) => !(valueOf(series) > 0))).toEqual([]);
  expect([valueOf('signing_queue'), valueOf('dead_events'), valueOf('outbox_lag_seconds{reader="seal"}') >= 0]).toEqual(
    [0, 0, true],
  );
  for (const url of [
    realm.url('/metrics'),
    `https://127.0.0.1:${world.server.ports.admin}/metrics`,
    `http://127.0.0.1:${world.server.ports.metrics}/api/v1/realms`,
  ]) {
    expect((await world.http(url)).status).toBe(404);
  }
});

test("a realm over its rate gets 429, writes nothing for it, and leaves the others' alone", async () => {
  const busy = await world.realm({ rateLimit: 5 });
  const { now } = world.clock;
  const frozen = world.clock.now();
  world.clock.now = () => frozen + world.clock.offset;
  const replies = await times(30, () => busy.clientCredentials());
  const refused = replies.filter((reply) => reply.status !== 200);
  expect([refused.length, refused[0].headers['retry-after'], (await busy.events('activity')).length]).toEqual([
    25,
    '1',
    5,
  ]);
  expectRefusal(refused[0], 'temporarily_unavailable', /limit of 5 requests a second/, 429);
  expect((await realm.clientCredentials()).status).toBe(200);
  world.clock.advance(1);
  expect((await busy.clientCredentials()).status).toBe(200);
  world.clock.now = now;
});

test('all of this left the store sound', () => world.expectSound());
