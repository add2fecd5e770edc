import { RealmFile } from '@keyward/directory';
import { WINDOWS_BROKER_CLIENT } from '@keyward/wire';
import { claimsOf, times } from '../support/basics.js';
import { newPartnerKey } from '../support/partner.js';
import { API, PASSWORD, Realm, STANDARD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm({}, 'contoso');
});

const upload = (lines, options = {}) =>
  world.admin('POST', '/realm-files', { text: `realm: contoso\nhosts: [${realm.host}]\n${lines}`, ...options });
const summary = (steps) => steps.map(({ action, kind, name }) => `${action} ${kind} ${name}`);
const eventCount = async () => (await world.query('SELECT count(*) FROM ledger_events'))[0].count;

test('a fault in values that came from no text is named without a line', () => {
  expect(() => RealmFile.of({ realm: 7, hosts: ['a.test'], colour: 'red' })).toThrow(
    /^realm must be text.*\nunknown key colour$/s,
  );
});

test('applying a file twice adds no event, with or without prune', async () => {
  const content = {
    ...STANDARD,
    passport: { partners: [{ id: 1, returnUrls: ['https://p.test/'], key: newPartnerKey() }] },
  };
  await realm.apply(content);
  const before = await eventCount();
  expect([await realm.apply(content), await realm.apply(content, { prune: true }), await eventCount()]).toEqual([
    [],
    [],
    before,
  ]);
});

test('a dry run gives the plan, shows no secret and changes nothing', async () => {
  const before = await eventCount();
  const change = {
    displayName: 'New',
    users: [{ upn: 'new@contoso.test', password: PASSWORD }],
    clients: [{ id: 'web', secret: 'another~one' }],
  };
  expect(await realm.apply(change, { dryRun: true })).toEqual([
    {
      action: 'change',
      kind: 'realm',
      name: 'contoso',
      differences: [{ key: 'displayName', from: 'Contoso', to: 'New' }],
    },
    { action: 'change', kind: 'client', name: 'web', differences: [{ key: 'secrets' }] },
    { action: 'create', kind: 'user', name: 'new@contoso.test', differences: [] },
  ]);
  await new Realm(world, 'unborn').apply(STANDARD, { dryRun: true });
  expect([
    await eventCount(),
    (await realm.clientCredentials()).status,
    (await world.admin('GET', '/realms/unborn')).status,
  ]).toEqual([before, 200, 404]);
});

test('what a file leaves out is kept, and a password only initialises a user', async () => {
  expect(
    summary(
      await realm.apply({
        users: [{ upn: 'JANE@contoso.test', surname: 'Example', password: 'not this one' }],
        deviceRegistration: { maxDevicesPerUser: 5 },
      }),
    ),
  ).toEqual(['change realm contoso', 'change user JANE@contoso.test']);
  expect(claimsOf(await realm.accessToken()).groups).toEqual(['Engineering', 'Staff']);
  expect((await realm.manage('GET', '')).deviceRegistration).toEqual({ requireMfa: false, maxDevicesPerUser: 5 });
});

test('prune removes what is left out, but no built-in client, and enables nothing', async () => {
  const own = await world.realm();
  const leaver = await own.newUser();
  await own.manage('PATCH', '/users/jane', { enabled: false });
  const steps = await own.apply({ users: [{ upn: 'Jane@contoso.test' }], resources: [{ id: API }] }, { prune: true });
  expect(summary(steps)).toEqual(
    expect.arrayContaining([
      `remove user ${leaver}`,
      'remove group Staff',
      'remove client app',
      'remove resource https://payroll.test',
    ]),
  );
  expect((await own.manage('GET', '/users')).items).toMatchObject([{ enabled: false }]);
  expect((await own.manage('GET', '/clients')).items.map(({ id }) => id)).toContain(WINDOWS_BROKER_CLIENT);
});

test('a client that is removed and made again inherits no token', async () => {
  const own = await world.realm();
  const { refresh_token } = (await own.password()).json;
  await own.apply({ ...STANDARD, clients: [] }, { prune: true });
  await own.apply(STANDARD);
  expect((await own.refresh(refresh_token)).json.error).toBe('invalid_grant');
});

test('a user keeps their identity through a rename by GUID; namesakes get distinct DNs; groups may loop', async () => {
  const guid = '47F577E3-D2D0-4A0A-8ACA-E0501098BDE4';
  const groups = [
    { name: 'A', memberOf: ['b'] },
    { name: 'B', memberOf: ['A'] },
  ];
  await realm.apply({
    groups,
    users: [{ upn: 'old@contoso.test', guid, sid: 'S-1-5-21-1-2-3-1104', displayName: 'Jane Example', groups: ['a'] }],
  });
  await realm.apply({ users: [{ upn: 'renamed@contoso.test', guid }] });
  const dn = 'CN=Jane Example (old@contoso.test),CN=Users,DC=contoso,DC=test';
  expect(await realm.manage('GET', '/users/renamed@contoso.test')).toMatchObject({
    guid: guid.toLowerCase(),
    sid: 'S-1-5-21-1-2-3-1104',
    dn,
    effectiveGroups: ['A', 'B'],
  });
});

test('variables come from the caller, are never read as YAML, and anchors may be reused', async () => {
  const users = Array.from({ length: 150 }, (_, at) => `  - { samAccountName: bulk${at}, groups: *all }`).join('\n');
  const text = `users:\n  - upn: var@contoso.test\n    groups: &all [Staff]\n    password: \${P}$\${P}\n${users}`;
  expect((await upload(text, { variables: { P: 'a: [b #c' } })).status).toBe(200);
  expect((await realm.password({ username: 'var@contoso.test', password: 'a: [b #c${P}' })).status).toBe(200);
});

test.each(
  [
    ['displayNam: x', 'line 3: unknown key displayNam'],
    ['users:\n  - upn: a@b.test\n    pasword: x', 'line 5: unknown key pasword'],
    ['users:\n  - { upn: a@b.test, password:hunter2 }', 'line 4: unknown key without a value'],
    ['users:\n  - upn: a@b.test\n    password: 12345678', 'line 5: users.password must be text: put it in quotes'],
    ['users:\n  - upn: a@b.test\n    password: *secret', 'line 5: a value that starts with * needs quotes'],
    ['users:\n  - upn: a@b.test\n    password: ${PATH}', 'line 5: the variable PATH is not set'],
    ['users:\n  - upn: a@b.test\n  - upn: A@B.test', 'line 5: A@B.test is listed twice'],
    [
      'users:\n  - upn: a@b.test\n  - upn: c@b.test\n    groups: [Staff,\n      Staf]',
      'line 7: there is no group Staf',
    ],
    ['users:\n  - upn: a@b.test\n    samAccountName: JANE', 'line 4: another user has this samAccountName'],
    ['users:\n  - displayName: Nameless', 'line 4: a user needs a upn or a samAccountName'],
    ['users:\n  - upn: a@b.test\n    dn: nonsense', /^line 5: users.dn: each part of a DN/],
    [
      'groups:\n  - { name: X, sid: S-1-5-21-9 }\n  - { name: Y, sid: S-1-5-21-9 }',
      'line 5: another group or user has the SID S-1-5-21-9',
    ],
    ['resources:\n  - id: x\n    allowedGroups:', 'line 5: resources.allowedGroups is empty'],
    [
      'resources:\n  - id: x\n    claims:\n      role: { value: a, ifMemberOf: Staf }',
      'line 6: there is no group Staf',
    ],
    ['resources:\n  - id: urn:microsoft:userinfo', 'line 4: the resource urn:microsoft:userinfo is built in'],
    [
      'clients:\n  - id: x\n    permissions:\n      https://api.test: [delete]',
      'line 6: the resource https://api.test has no scope delete',
    ],
    [
      'clients:\n  - id: x\n    permissions:\n      https://nowhere.test: []',
      'line 6: there is no resource https://nowhere.test',
    ],
    ['clients:\n  - id: x\n    secret: s', 'line 4: a client with a secret needs type: confidential'],
    [
      'clients:\n  - id: x\n    grants: [client_credentials]',
      'line 4: the grant client_credentials needs type: confidential',
    ],
    [
      'clients:\n  - id: x\n    redirectUris: ["javascript:alert(1)"]',
      /^line 5: clients.redirectUris: must be an absolute URI/,
    ],
    ['passport:\n  partners:\n    - { id: 2, returnUrls: [https://p.test/] }', 'line 5: the partner 2 needs a key'],
    ['behaviorLevel: 2\nbroker: { requireKdf2: true }', 'line 4: broker.requireKdf2 needs behaviorLevel 3'],
    ['behaviorLevel: 4\nenabled: maybe', /^line 3: behaviorLevel: .*\nline 4: enabled: /],
    ['realm: again', 'line 3: this key is repeated'],
    ['users:\n\t- upn: a', 'line 4: YAML is indented with spaces, not tabs'],
    [`users:\n${'- '.repeat(20_000)}`, /^line \d+: /],
  ].map(([text, fault]) => [fault, text]),
)('a bad file changes nothing: %s', async (fault, text) => {
  const before = await eventCount();
  const { status, json } = await upload(text);
  expect([status, json.detail, await eventCount()]).toEqual([
    400,
    typeof fault === 'string' ? fault : expect.stringMatching(fault),
    before,
  ]);
});

test("a host belongs to one realm, even when two ask at once, and may not contain 'token'", async () => {
  const replies = await times(2, (at) => new Realm(world, `rival${at}`).tryApply({ hosts: ['Wanted.test:443'] }));
  expect(replies.map(({ json }) => json.detail).sort()).toEqual([
    'line 3: the host wanted.test belongs to another realm',
    undefined,
  ]);
  expect((await realm.tryApply({ hosts: ['tokens.test'] })).json.detail).toMatch(/must not contain "token"/);
  expect((await times(2, () => new Realm(world, 'twin').tryApply({}))).map(({ status }) => status)).toEqual([200, 200]);
});

describe('the admin API', () => {
  test("needs the operator's key, and is not on the realms' port", async () => {
    const admin = `https://127.0.0.1:${world.server.ports.admin}`;
    for (const authorization of [undefined, 'Bearer wrong', `Basic ${world.settings.adminKey}`]) {
      for (const [path, json] of [['/realms/contoso/users'], ['/realm-files', {}]]) {
        const reply = await world.http(`${admin}/api/v1${path}`, { json, headers: { authorization } });
        expect([reply.status, reply.headers['content-type']]).toEqual([
          401,
          expect.stringContaining('application/problem+json'),
        ]);
      }
    }
    for (const path of ['/api/v1/realms', '/API/v1/%72ealms/'])
      expect((await realm.send(path, { headers: { authorization: `Bearer ${world.settings.adminKey}` } })).status).toBe(
        404,
      );
    expect((await world.http(`${admin}/adfs/discovery/keys`)).status).toBe(404);
  });

  test('pages through a list, and names what is wrong', async () => {
    const first = await realm.manage('GET', '/users?limit=100');
    const second = await realm.manage('GET', `/users?limit=100&after=${first.next}`);
    expect([new Set([...first.items, ...second.items].map(({ id }) => id)).size, second.next]).toEqual([
      153,
      undefined,
    ]);
    for (const [method, path, json, status, detail] of [
      ['GET', '/users?limit=1001', undefined, 400, /limit of 1000/],
      ['GET', '/users?after=x', undefined, 400, /not a cursor/],
      ['GET', '/events?log=activity&after=1', undefined, 400, /not a cursor/],
      ['GET', '/users/no%00body', undefined, 400, /control characters/],
      ['DELETE', '/devices/nonsense', undefined, 404, /no device/],
      ['PATCH', '/users/jane', { enable: true }, 400, /enable/],
      ['POST', '/certificates/00/revocation', {}, 404, /no certificate/],
    ]) {
      expect((await realm.admin(method, path, json)).json).toMatchObject({
        status,
        detail: expect.stringMatching(detail),
      });
    }
  });
});

test('all of this left the store sound', () => world.expectSound());
