import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Replay, Retention, Sealer, Trail, verifyEvidence } from '@keyward/audit';
import { ActivityLog, bySystem, GENESIS, hashOf, Ledger, LEDGER_COLUMNS, SingleUse } from '@keyward/event-store';
import { Outcomes } from '@keyward/tokens';
import { verify as verifyCommand } from '../../apps/cli/src/audit/verify.js';
import { claimsOf, scratchFolder, times, until } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { chainIn } from '../support/certificates.js';
import { Device } from '../support/device.js';
import { API, PAYROLL, STANDARD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const search = async (query, of = realm) => (await of.manage('GET', `/events?${new URLSearchParams(query)}`)).items;
const typesOf = (events) => events.map(({ type }) => type);
const checkpoint = (of) => of.manage('POST', '/audit/checkpoints');
const verify = (of, checkpoints?) => of.manage('POST', '/audit/verification', { checkpoints });
const now = () => new Date(world.clock.now()).toISOString();
const idOf = async (of) => (await of.manage('GET', '')).id;

describe('search', () => {
  let device, since, requestId;
  beforeAll(async () => {
    device = await Device.signedIn(realm, await realm.newUser({ displayName: '=cmd|"x", Zoë' }));
    world.clock.advance(10);
    [since, requestId] = [now(), randomUUID()];
    await realm.clientCredentials({ client_secret: 'wrong' }, { 'client-request-id': requestId });
    await realm.clientCredentials();
    await device.exchange();
  });

  test('finds events of both logs by user, device, client, type, outcome, time and request id', async () => {
    expect(typesOf(await search({ user: device.username }))).toEqual(
      expect.arrayContaining(['UserCreated', 'PasswordSet', 'SignedIn', 'DeviceJoined', 'PrtIssued']),
    );
    expect(typesOf(await search({ device: device.id })).sort()).toEqual([
      'AccessTokenIssued',
      'CertificateIssued',
      'DeviceJoined',
      'IdTokenIssued',
      'PrtIssued',
      'SignedIn',
    ]);
    expect(typesOf(await search({ client: 'WEB' }))).toEqual([
      'ClientConfigured',
      'ClientSecretsSet',
      'RequestRefused',
      'AccessTokenIssued',
    ]);
    expect(typesOf(await search({ from: since, outcome: 'success' }))).toEqual([
      'AccessTokenIssued',
      'AccessTokenIssued',
    ]);
    expect(await search({ to: since, type: 'AccessTokenIssued', log: 'activity' })).toHaveLength(1);
    for (const query of [{ requestId }, { outcome: 'refused' }])
      expect(await search(query)).toMatchObject([
        { requestId, data: { reason: 'the client secret is wrong' }, personal: { address: '127.0.0.1' } },
      ]);
  });

  test('pages without loss, and refuses what it cannot read', async () => {
    const paged = [];
    for (let after = ''; after !== undefined;) {
      const { items, next } = await realm.manage('GET', `/events?limit=7&after=${after}`);
      paged.push(...items);
      after = next;
    }
    expect(paged).toEqual(await search({ limit: 1000 }));
    for (const query of ['type=Typo', 'from=01/02/2026', 'from=2026-01-01T10:00', 'usr=jane', 'device=x'])
      expect((await realm.admin('GET', `/events?${query}`)).status).toBe(400);
  });

  test('exports JSON Lines and CSV', async () => {
    const lines = (await realm.admin('GET', '/events?format=jsonl')).text.trim().split('\n');
    expect(lines.map((line) => JSON.parse(line))).toEqual(await search({ limit: 1000 }));
    const { text, headers } = await realm.admin('GET', `/events?format=csv&user=${device.username}&type=UserCreated`);
    expect([headers['content-type'], text.split('\r\n')]).toEqual([
      'text/csv; charset=utf-8',
      [
        expect.stringMatching(/^\ufefftime,log,position,type,/),
        expect.stringContaining('""displayName"":""=cmd|\\""x\\"", Zoë""'),
        '',
      ],
    ]);
  });
});

test('as of: a user, a client and the realm as they stood, and the difference', async () => {
  const username = await realm.newUser({ surname: 'Before' });
  const { id } = await realm.manage('GET', `/users/${username}`);
  const [time, { position }] = [now(), await realm.manage('GET', '/audit/state')];
  world.clock.advance(10);
  const device = await Device.join(realm, username);
  await realm.apply({
    users: [{ upn: username, surname: 'After', enabled: false }],
    clients: [{ id: 'web', displayName: 'Renamed' }],
  });

  for (const at of [time, position]) {
    expect((await realm.manage('GET', `/audit/state?user=${username}&at=${at}`)).state).toEqual({
      user: {
        [id]: expect.objectContaining({ enabled: true, profile: expect.objectContaining({ surname: 'Before' }) }),
      },
    });
  }
  const changes = async (scope) =>
    (await realm.manage('GET', `/audit/difference?from=${position}&${scope}`)).differences;
  expect(await changes(`user=${id}`)).toEqual(
    expect.arrayContaining([
      { key: `user.${id}.profile.surname`, from: 'Before', to: 'After' },
      { key: `device.${device.id}`, to: expect.anything() },
    ]),
  );
  expect(await changes('client=web')).toEqual([
    { key: expect.stringMatching(/^client\..*\.settings\.displayName$/), to: 'Renamed' },
  ]);
  expect(Object.keys((await realm.manage('GET', `/audit/state?device=${device.id}`)).state)).toEqual([
    'device',
    'certificate',
  ]);
  expect(new Set((await changes('')).map(({ key }) => key.split('.')[0]))).toEqual(
    new Set(['user', 'client', 'device', 'certificate']),
  );
  expect([
    (await realm.manage('GET', '/audit/state?at=2020-01-01')).state,
    (await realm.admin('GET', '/audit/state?at=99999')).status,
  ]).toEqual([{}, 404]);
});

test('explain: the join, key, sign-in and PRT behind a token or certificate, and the permission then in force', async () => {
  const device = await Device.signedIn(realm, await realm.newUser());
  await device.registerKey();
  await device.signIn(await device.helloProof());
  const permit = (scopes) =>
    realm.apply({ clients: [{ id: 'app', permissions: { ...STANDARD.clients[0].permissions, [API]: scopes } }] });
  await permit(['read']);
  const granted = (await realm.events('ledger')).at(-1);
  await realm.apply({ clients: [{ id: 'app', displayName: 'Not about permissions' }] });
  const { jti } = claimsOf((await device.exchange()).json.access_token);
  await permit(['read', 'write']);

  const explain = (name) => realm.manage('GET', `/audit/explanations/${name}`);
  const [token, certificate] = [
    await explain(jti),
    await explain(chainIn(await device.requestCertificate())[0].serial.toLowerCase()),
  ];
  const behind = ['DeviceJoined', 'HelloKeyRegistered', 'SignedIn', 'PrtIssued'];
  expect([token, certificate].map(({ steps }) => steps.map(({ event }) => event.type))).toEqual([
    [...behind, 'AccessTokenIssued'],
    [...behind, 'CertificateIssued'],
  ]);
  expect(token.permission).toEqual({
    clientId: 'app',
    resource: API,
    scopes: ['read'],
    grantedBy: 'operator',
    grantedAt: granted.time,
    position: granted.position,
  });
  const byPassword = await explain(claimsOf(await realm.accessToken({ resource: PAYROLL })).jti);
  expect(byPassword.steps.map(({ what }) => what)).toEqual([
    'the password was set',
    'the user signed in by password',
    'app was authorized, on password',
    `app got the token for ${PAYROLL}`,
  ]);
  for (const name of [randomUUID(), 'ABCD'])
    expect((await realm.admin('GET', `/audit/explanations/${name}`)).status).toBe(404);
});

describe('verify', () => {
  // Each test damages a realm of its own, in a database that the other tests do not share.
  let other;
  beforeAll(async () => (other = await World.start()));

  async function sealedRealm() {
    const own = await other.realm({ users: [] });
    await times(3, () => own.clientCredentials());
    const [kept, id] = [await checkpoint(own), await idOf(own)];
    const change = (text, ...values) => other.query(text.replace('MINE', `realm_id = '${id}'`), values);
    return { own, kept, id, change, ledger: await own.events('ledger'), activity: await own.events('activity') };
  }

  async function rehash({ change }) {
    let hash = GENESIS;
    const events = await change(`SELECT ${LEDGER_COLUMNS} FROM ledger_events WHERE MINE ORDER BY position`);
    for (const event of events)
      await change(
        'UPDATE ledger_events SET hash = $1 WHERE MINE AND position = $2',
        (hash = hashOf(hash, event)),
        event.position,
      );
    await change('UPDATE ledger_heads SET hash = $1, position = $2 WHERE MINE', hash, events.length);
  }

  test('a busy realm is sealed later without holding up another, and a seal has at most 5,000 events', async () => {
    const [busy, free, sealer] = [await sealedRealm(), await sealedRealm(), other.server.app.get(Sealer)];
    const note = () => Outcomes.note({ type: 'RequestRefused', route: '/', error: 'invalid_request', reason: 'test' });
    const record = ({ id }, count) =>
      other.server.app.get(ActivityLog).record(bySystem(id), ...Array.from({ length: count }, note));
    const sealsOf = async ({ own }) =>
      (await own.events('ledger', 'ActivitySealed')).slice(1).map(({ data }) => data.count);
    await Promise.all([record(busy, 5001), record(free, 2)]);
    await other.server.app.get(Ledger).transact(bySystem(busy.id), () => sealer.sealActivity());
    expect([await sealsOf(busy), await sealsOf(free)]).toEqual([[], [2]]);
    expect(await verify(busy.own)).toMatchObject({ sealedEvents: 3, waitingEvents: 5001 });
    await sealer.sealActivity();
    expect(await sealsOf(busy)).toEqual([5000, 1]);
    expect(await verify(busy.own)).toMatchObject({ sealedEvents: 5004, waitingEvents: 0 });
  });

  test('an untouched realm verifies, live and from its export, and recent events are counted apart', async () => {
    const { own, kept, id, ledger } = await sealedRealm();
    await own.clientCredentials();
    const verdict = {
      realmId: id,
      ledgerEvents: ledger.length,
      sealedEvents: 3,
      waitingEvents: 1,
      signedUpTo: kept.position,
    };
    const lines = (await own.admin('GET', '/audit/export')).text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect([await verify(own, [kept]), await verifyEvidence(lines, { publicKey: kept.publicKey })]).toEqual([
      verdict,
      verdict,
    ]);
    const faultOf = async (given, trust = {}) => (await verifyEvidence(given, trust)).fault;
    expect(await faultOf(lines.slice(0, -1))).toMatch(/cut short/);
    expect(await faultOf(lines, { publicKey: (await checkpoint(realm)).publicKey })).toMatch(/not signed by this key/);
    expect(await faultOf(lines.with(3, lines[4]).with(4, lines[3]))).toMatch(/position 3 was removed or moved/);
    expect(await faultOf(lines.with(3, { ledger: null }))).toMatch(/malformed/);
  });

  test.each([
    [
      'an edited ledger event',
      ({ change }) => change("UPDATE ledger_events SET actor = 'x' WHERE MINE AND position = 4"),
      ({ ledger }) => `position 4 .*${ledger[3].id}.* was changed`,
    ],
    [
      'a time moved to before Christ',
      ({ change }) =>
        change("UPDATE ledger_events SET time = (time::text || ' BC')::timestamptz WHERE MINE AND position = 4"),
      () => 'position 4 .* was changed',
    ],
    [
      'a deleted ledger',
      ({ change }) =>
        change('DELETE FROM ledger_events WHERE MINE').then(() => change('DELETE FROM activity_events WHERE MINE')),
      () => 'from position 1 to .* were removed',
    ],
    [
      'a deleted ledger event',
      ({ change }) => change('DELETE FROM ledger_events WHERE MINE AND position = 4'),
      () => 'position 4 was removed',
    ],
    [
      'two swapped ledger events',
      ({ change }) =>
        change('UPDATE ledger_events SET position = -position WHERE MINE AND position IN (4, 5)').then(() =>
          change('UPDATE ledger_events SET position = 9 + position WHERE MINE AND position < 0'),
        ),
      ({ ledger }) => `position 4 .*${ledger[4].id}.* was changed or moved`,
    ],
    [
      'an edit with every hash made again',
      (it) => it.change("UPDATE ledger_events SET actor = 'x' WHERE MINE AND position = 4").then(() => rehash(it)),
      () => 'rewritten between positions 1 and',
    ],
    [
      'an edited activity event',
      ({ change, activity }) =>
        change(`UPDATE activity_events SET data = data || '{"scopes":[]}' WHERE id = $1`, activity[1].id),
      ({ activity }) => `${activity[1].id} was changed`,
    ],
    [
      'a deleted activity event',
      ({ change, activity }) => change('DELETE FROM activity_events WHERE id = $1', activity[1].id),
      ({ activity }) => `${activity[1].id} was removed`,
    ],
    [
      'a moved activity event',
      ({ change, activity }) =>
        change("UPDATE activity_events SET time = date_trunc('day', time, 'UTC') WHERE id = $1", activity[1].id),
      ({ activity }) => `${activity[1].id} was removed or moved`,
    ],
    [
      'an added activity event',
      ({ change }) =>
        change(
          'INSERT INTO activity_events SELECT realm_id, gen_random_uuid(), stream_type, stream_id, version, type, schema_version, time, actor, request_id, data FROM activity_events WHERE MINE LIMIT 1',
        ),
      () => 'AccessTokenIssued .* was added',
    ],
    [
      'a shortened manifest',
      ({ change }) => change('UPDATE activity_manifests SET entries = substring(entries FROM 49) WHERE MINE'),
      () => 'manifest .* was changed',
    ],
    [
      'a deleted manifest, with its events',
      ({ change }) =>
        change('DELETE FROM activity_manifests WHERE MINE').then(() =>
          change('DELETE FROM activity_events WHERE MINE'),
        ),
      () => 'manifest .* was removed',
    ],
  ])('names %s', async (_, damage, fault) => {
    const it = await sealedRealm();
    await damage(it);
    expect((await verify(it.own)).fault).toMatch(new RegExp(fault(it)));
  });

  test('names a recent event that was edited or deleted, before it is sealed and after', async () => {
    for (const [damage, fault] of [
      ["UPDATE activity_events SET actor = 'x'", 'changed'],
      ['DELETE FROM activity_events', 'removed'],
    ]) {
      const { own, change } = await sealedRealm();
      const { jti } = claimsOf((await own.clientCredentials()).json.access_token);
      const [{ id }] = await change(`${damage} WHERE stream_id = $1 RETURNING id`, jti);
      expect((await verify(own)).fault).toMatch(`${id} was ${fault}`);
      await checkpoint(own);
      expect((await verify(own)).fault).toMatch(`${id} was ${fault}`);
    }
  });

  test("keyward audit verify refuses checkpoints that are all another realm's", async () => {
    const file = join(scratchFolder(), 'checkpoint.json');
    writeFileSync(file, JSON.stringify(await checkpoint(realm)));
    const flags = {
      url: world.adminUrl,
      dataDir: world.settings.dataDir,
      realm: (await world.realm()).name,
      checkpoint: file,
    };
    await expect(verifyCommand(undefined, flags)).rejects.toThrow(/no checkpoint that you gave is of the realm/);
  });

  test('a forged expiry excuses nothing', async () => {
    const it = await sealedRealm();
    await other.server.app
      .get(Ledger)
      .transact(bySystem(it.id), (tx) =>
        tx.append(Trail.note({ type: 'ActivityExpired', before: '2999-01-01', signature: it.kept.signature })),
      );
    await it.change('DELETE FROM activity_manifests WHERE MINE');
    await checkpoint(it.own);
    expect((await verify(it.own, [it.kept])).fault).toMatch(/expiry .* is not signed/);
  });

  test('marking a realm as erased does not hide its rows from replay', async () => {
    const { id, change } = await sealedRealm();
    await change('UPDATE ledger_heads SET erased = true WHERE MINE');
    await change('DELETE FROM resources WHERE MINE');
    expect((await other.replay()).faults).toContainEqual(expect.stringMatching(`^resources: .* ${id} is missing`));
  });

  test('only a checkpoint kept elsewhere exposes a tail that was cut with care', async () => {
    const it = await sealedRealm();
    await it.own.apply({ displayName: 'Changed' });
    const later = await checkpoint(it.own);
    await it.change('DELETE FROM ledger_events WHERE MINE AND position >= $1', later.position);
    await rehash(it);
    expect((await verify(it.own)).fault).toBeUndefined();
    expect((await verify(it.own, [later])).fault).toMatch(
      `the events from position ${later.position} to ${later.position} were removed`,
    );
    await it.own.apply({ displayName: 'Changed otherwise' });
    expect((await verify(it.own, [later])).fault).toMatch(/rewritten/);
    expect((await verify(it.own, [{ ...it.kept, position: 1 }])).fault).toMatch(/not signed/);
  });

  test('a deleted revocation is not rebuilt away, and other realms are still mended', async () => {
    const [own, sound] = [await other.realm(), await other.realm()];
    const { refresh_token } = (await own.password()).json;
    await own.send('/adfs/oauth2/revoke', { form: { client_id: 'app', token: refresh_token } });
    await other.query("DELETE FROM activity_events WHERE type = 'GrantRevoked'");
    await other.query('DELETE FROM groups WHERE realm_id = $1', [await idOf(sound)]);
    const { faults } = (await other.admin('POST', '/projections/rebuild')).json;
    expect(faults).toContainEqual(expect.stringMatching(`${await idOf(own)}: the activity event .* was removed`));
    expect((await own.refresh(refresh_token)).json.error_description).toMatch(/revoked/);
    expect((await sound.manage('GET', '/users/jane')).groups).toEqual(['Engineering']);
  });
});

test('rebuild mends damaged projections while requests write to them, and loses none of their writes', async () => {
  const own = await world.realm();
  const [victim, browser] = [await own.newUser(), await new Browser(own).signIn()];
  const { refresh_token } = (await browser.redeem()).json;
  await own.manage('PATCH', `/users/${victim}`, { enabled: false });
  for (const damage of [
    'UPDATE users SET enabled = true, require_mfa = true',
    'DELETE FROM groups',
    'UPDATE grants SET generation = 5',
    'DELETE FROM codes',
    "INSERT INTO hosts SELECT realm_id, gen_random_uuid(), 1, 'stray.test' FROM realms",
  ]) {
    await world.query(`${damage} WHERE realm_id = $1`, [await idOf(own)]);
  }
  // Each write comes after the rebuild has taken its snapshot, and before it mends that very row.
  const replay = world.server.app.get(Replay);
  const { repair } = replay;
  replay.repair = async (...args) => {
    if (args[3].table === 'users') await own.apply({ users: [{ upn: victim, surname: 'Meanwhile' }] });
    if (args[3].table === 'grants')
      await own.send('/adfs/oauth2/revoke', { form: { client_id: 'app', token: refresh_token } });
    return repair.apply(replay, args);
  };
  const progress = [];
  const { tables, faults } = await replay.rebuild({ actor: 'operator', requestId: randomUUID() }, (table) =>
    progress.push(table),
  );
  delete replay.repair;
  expect([faults, tables.filter(({ repaired }) => repaired).map(({ name }) => name)]).toEqual([
    [],
    ['hosts', 'groups', 'users', 'codes', 'grants'],
  ]);
  expect(progress).toContain('users');
  expect(await own.manage('GET', `/users/${victim}`)).toMatchObject({
    enabled: false,
    requireMfa: false,
    surname: 'Meanwhile',
    groups: ['Staff'],
  });
  expect((await own.refresh(refresh_token)).json.error_description).toMatch(/revoked/);
  expect([(await own.password({ resource: PAYROLL })).status, (await world.replay()).faults]).toEqual([200, []]);
});

describe('erase', () => {
  const relayed = () =>
    until(async () => (await world.query("SELECT FROM outbox WHERE reader = 'relay'")).length === 0);

  /** All that can be read about a realm: every row as text, and both logs as the API opens them. */
  async function readable(id) {
    const tables = await world.query(
      "SELECT DISTINCT table_name FROM information_schema.columns WHERE table_schema = 'public' AND column_name = 'realm_id'",
    );
    const rows = await world.query(
      tables.map(({ table_name }) => `SELECT t::text FROM ${table_name} t WHERE realm_id = $1`).join(' UNION ALL '),
      [id],
    );
    return (
      JSON.stringify(rows) +
      (await world.admin('GET', `/realms/${id}/events?format=jsonl`)).text +
      (await world.admin('GET', `/realms/${id}/audit/state?at=${now()}`)).text
    );
  }

  test('a user: nothing personal stays readable, in sign-in records either, and all still verifies', async () => {
    const own = await world.realm();
    const username = await own.newUser({ upn: 'forget.me@contoso.test', displayName: 'Forget Me' });
    const device = await (await Device.join(own, username, { DeviceDisplayName: 'Forgotten PC' })).signIn();
    await own.password({ username, password: 'wrong' });
    await own.password();
    const [{ id }, realmId, kept] = [
      await own.manage('GET', `/users/${username}`),
      await idOf(own),
      await checkpoint(own),
    ];
    const traces = async () => (await readable(realmId)).match(/forget[. ]me|forgotten pc/gi) ?? [];
    await relayed();
    expect(await traces()).not.toEqual([]);
    for (const name of [username, id]) await own.manage('POST', `/users/${name}/erasure`);
    expect([await traces(), (await search({ user: id }, own)).filter(({ personal }) => personal)]).toEqual([[], []]);
    expect((await search({ user: 'jane', type: 'SignedIn' }, own))[0].personal).toEqual({ address: '127.0.0.1' });
    expect((await own.manage('GET', '/last-seen?kind=user')).items).toHaveLength(1);
    expect([
      (await device.exchange()).status,
      (await verify(own, [kept])).fault,
      (await world.replay()).faults,
    ]).toEqual([400, undefined, []]);
    expect((await own.admin('POST', `/users/${randomUUID()}/erasure`)).status).toBe(404);
  });

  test('a realm: only when disabled; its name and host are free again, and its chain verifies by id', async () => {
    const own = await world.realm();
    const device = await Device.signedIn(own);
    await own.password({ username: 'nobody' });
    const [id, kept] = [await idOf(own), await checkpoint(own)];
    expect((await own.admin('POST', '/erasure')).status).toBe(409);
    await own.manage('PATCH', '', { enabled: false });
    await own.manage('POST', '/erasure');
    expect((await readable(id)).match(/@contoso\.test|jane example|front desk|127\.0\.0\.1/gi)).toBeNull();
    expect([
      (await device.exchange()).status,
      await world.query('SELECT FROM vault_entries WHERE realm_id = $1', [id]),
    ]).toEqual([404, []]);
    expect(
      (await world.admin('POST', `/realms/${id}/audit/verification`, { checkpoints: [kept] })).json,
    ).not.toHaveProperty('fault');
    expect((await world.admin('GET', `/realms/${id}/users`)).status).toBe(404);
    await own.apply(STANDARD);
    expect([(await own.password()).status, (await device.exchange()).status, (await world.replay()).faults]).toEqual([
      200,
      400,
      [],
    ]);
  });
});

test('retention drops old partitions and expired rows, never what is unsealed or needed, and all still agrees', async () => {
  const own = await world.realm();
  const retain = async () => {
    await until(async () => (await world.query("SELECT FROM outbox WHERE reader = 'relay'")).length === 0);
    await world.server.app.get(Retention).run();
  };
  const count = async (table) => (await world.query(`SELECT count(*) FROM ${table}`))[0].count;
  const days = (number) => world.clock.advance(number * 86_400);
  const { refresh_token } = (
    await own.password({ client_id: '38aa3b87-a06d-4817-b275-7a316988d93b', resource: undefined })
  ).json;
  const device = await (await Device.join(own)).signIn({ grant_type: 'refresh_token', refresh_token });
  days(10);
  await retain();
  expect([await count('sessions'), await count('spent_items'), (await device.exchange()).status]).toEqual([0, 0, 200]);
  await own.send('/adfs/oauth2/revoke', {
    form: { client_id: '38aa3b87-a06d-4817-b275-7a316988d93b', token: device.prt },
  });

  days(395);
  await own.password();
  const before = await count('activity_events');
  await retain();
  expect(await count('activity_events')).toBe(before);
  await world.server.app.get(Sealer).sealAll();
  await until(async () => (await retain(), (await own.events('activity')).length < 6));
  expect(typesOf(await own.events('activity'))).toEqual([
    'AccessTokenIssued',
    'GrantRevoked',
    'SignedIn',
    'ClientAuthorized',
    'AccessTokenIssued',
  ]);
  expect([await count('grants'), await verify(own)]).toEqual([
    1,
    expect.not.objectContaining({ fault: expect.anything() }),
  ]);
});

test('an id that comes back after retention has forgotten it does not break replay', async () => {
  const origin = bySystem(await idOf(realm));
  const spend = () =>
    world.server.app
      .get(SingleUse)
      .spend(origin, { kind: 'client_assertion', identity: 'the same jti' }, world.clock.now() + 60_000);
  expect([await spend(), await spend()]).toEqual([true, false]);
  world.clock.advance(2 * 86_400);
  await world.server.app.get(Retention).run();
  expect([await spend(), (await world.replay()).faults]).toEqual([true, []]);
});

test('all of this left the store sound', () => world.expectSound());
