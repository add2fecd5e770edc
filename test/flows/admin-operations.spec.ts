import { jest } from '@jest/globals';
import { Unavailable } from '@keyward/platform';
import { Sessions } from '@keyward/tokens';
import { validate } from '@readme/openapi-parser';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { parse } from 'yaml';
import { times } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { Device } from '../support/device.js';
import { PARTNER } from '../support/every-grant.js';
import { API, PASSWORD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const graph = (text) => world.graphql(text.replaceAll('REALM', `realm: "${realm.name}"`));
const position = async () => (await realm.events('ledger')).length;

test('the OpenAPI document is valid', async () => {
  expect(await validate((await world.admin('GET', '/openapi.json')).json)).toMatchObject({ valid: true });
});

test('an app and its resource are made, used, changed and removed, and a secret is never shown again', async () => {
  await realm.manage('POST', '/resources', { id: 'https://orders.test/v1', scopes: ['read'] });
  const app = {
    id: 'Job',
    type: 'confidential',
    displayName: 'Nightly',
    grants: ['client_credentials'],
    permissions: { 'https://orders.test/v1': ['read'] },
  };
  const first = await realm.manage('POST', '/clients', app);
  const works = async ({ secret }) =>
    (await realm.clientCredentials({ client_id: 'job', client_secret: secret, resource: 'https://orders.test/v1' }))
      .status === 200;
  const second = await realm.manage('POST', '/clients/job/secrets');
  expect([await works(first), await works(second), (await realm.admin('POST', '/clients', app)).status]).toEqual([
    true,
    true,
    409,
  ]);
  await realm.manage('DELETE', `/clients/job/secrets/${first.secretIds[0]}`);
  const changed = await realm.manage('PATCH', '/clients/job', { displayName: null, rotationGrace: 5 });
  expect([await works(first), await works(second), changed.displayName, changed.grants]).toEqual([
    false,
    true,
    undefined,
    app.grants,
  ]);
  for (const path of ['/clients', '/clients/job', '/file', '/events?format=jsonl'])
    expect((await realm.admin('GET', path)).text).not.toContain(second.secret);
  const resource = `/resources/${encodeURIComponent('https://orders.test/v1')}`;
  expect((await realm.admin('DELETE', resource)).json.detail).toBe('the client Job still names this resource');
  await realm.manage('PATCH', resource, { scopes: [] });
  await realm.manage('PATCH', '/clients/job', { enabled: false });
  await realm.manage('DELETE', '/clients/job');
  await realm.manage('DELETE', resource);
  expect([
    await works(second),
    (await realm.admin('DELETE', '/clients/38aa3b87-a06d-4817-b275-7a316988d93b')).status,
  ]).toEqual([false, 409]);
});

test("a partner's and a webhook's secret rotate with an overlap of one", async () => {
  for (const [kind, item, column] of [
    ['partners', { id: 7, returnUrls: ['https://shop.test/'] }, 'key_ids'],
    ['webhooks', { id: 'siem', url: 'https://localhost/', events: ['RealmErased'] }, 'secret_ids'],
  ]) {
    const entries = async () => (await world.query(`SELECT ${column} AS ids FROM ${kind}`))[0].ids;
    const secrets = [(await realm.manage('POST', `/${kind}`, item)).secret];
    for (const turn of [1, 2]) {
      const [current] = await entries();
      secrets[turn] = (await realm.manage('POST', `/${kind}/${item.id}/rotation`)).secret;
      expect(await entries()).toEqual([expect.any(String), current]);
    }
    expect([new Set(secrets).size, (await realm.manage('GET', `/${kind}/${item.id}`)).secret]).toEqual([3, undefined]);
    await realm.manage('DELETE', `/${kind}/${item.id}`);
  }
});

test('a section is merged, and groups nest', async () => {
  await realm.manage('PATCH', '', { lifetimes: { code: 60 } });
  const { data } = await graph(
    'mutation { updateRealm(REALM, lifetimes: { idToken: 120 }) { lifetimes { code idToken } } createGroup(REALM, name: "Ops", memberOf: ["staff"]) { memberOf } }',
  );
  expect(data).toEqual({
    updateRealm: { lifetimes: { code: 60, idToken: 120 } },
    createGroup: { memberOf: ['Staff'] },
  });
  const user = await realm.manage('POST', '/users', { upn: 'op@contoso.test', groups: ['ops'], password: PASSWORD });
  expect([user.groups, user.effectiveGroups, (await realm.password({ username: user.upn })).status]).toEqual([
    ['Ops'],
    ['Ops', 'Staff'],
    200,
  ]);
  expect((await realm.manage('PATCH', '/groups/ops', { memberOf: null })).memberOf).toEqual([]);
  await realm.manage('DELETE', '/groups/ops');
  expect((await realm.admin('DELETE', '/groups/staff')).json.detail).toMatch(/^the resource .* still names this group/);
});

test.each([
  ['createUser', '/users', { upn: 'no at sign', email: 'none' }, ['upn', 'email']],
  ['createUser', '/users', { upn: 'half@contoso.test', password: PASSWORD, groups: ['Nope'] }, ['groups']],
  ['createClient', '/clients', { type: 'secret', redirectUris: ['javascript:x'] }, ['id', 'type', 'redirectUris.0']],
  ['createResource', '/resources', { id: 'r', allowedGroups: ['Nope'] }, ['allowedGroups']],
  ['createWebhook', '/webhooks', { id: 'w', url: 'https://localhost/', events: ['Typo'] }, ['events']],
])('%s gives the same field errors in both APIs, and applies nothing', async (name, path, body, fields) => {
  const before = await position();
  const { errors, detail } = (await realm.admin('POST', path, body)).json;
  const args = Object.entries(body).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
  expect((await graph(`mutation { ${name}(REALM, ${args}) { version } }`)).errors).toMatchObject([
    { message: detail, extensions: { status: 400, errors } },
  ]);
  expect([errors.map(({ field }) => field), await position()]).toEqual([fields, before]);
});

test.each([
  ['', 'updateRealm(REALM'],
  ['/users/jane', 'updateUser(REALM, user: "jane"'],
  ['/clients/app', 'updateClient(REALM, client: "app"'],
])('of concurrent edits of %j from one version, one wins', async (path, mutation) => {
  const { headers, json } = await realm.admin('GET', path);
  const edit = (at) =>
    world.admin('PATCH', `/realms/${realm.name}${path}`, { displayName: `Edit ${at}` }, undefined, {
      'if-match': headers.etag,
    });
  expect((await times(3, edit)).map(({ status }) => status).sort()).toEqual([200, 412, 412]);
  expect(
    (await graph(`mutation { ${mutation}, version: ${json.version}, displayName: "Late") { version } }`)).errors[0]
      .extensions.status,
  ).toBe(409);
});

test('a search pages through the matches of every name, each once', async () => {
  const users = [
    { upn: 'zed@a.test', displayName: 'Zed One' },
    { upn: 'ZEBRA@a.test' },
    { upn: 'b@a.test', samAccountName: 'zeb' },
    { upn: 'c@a.test', displayName: 'Zelda' },
    { upn: 'd@a.test', surname: 'Zeller' },
    { upn: 'z%@a.test' },
  ];
  await realm.apply({ users });
  const found = async (search, limit) => {
    const names = [];
    for (let after = ''; after !== undefined;) {
      const { items, next } = await realm.manage('GET', `/users?${new URLSearchParams({ search, limit, after })}`);
      names.push(...items.map(({ name }) => name));
      after = next;
    }
    return names;
  };
  for (const limit of [1, 2, 100])
    expect(await found('Ze', limit)).toEqual(['ZEBRA@a.test', 'zed@a.test', 'b@a.test', 'c@a.test', 'd@a.test']);
  expect(await found('z%', 5)).toEqual(['z%@a.test']);
  for (const query of ['after=x', 'limit=1001', 'limit=0', 'serach=a'])
    expect((await realm.admin('GET', `/users?${query}`)).status).toBe(400);
});

test('sessions and PRTs are listed and revoked one by one', async () => {
  const name = await realm.newUser();
  const [browser, device] = [await new Browser(realm).signIn({}, name), await Device.signedIn(realm, name)];
  const listed = async (what) => (await realm.manage('GET', `/users/${name}/${what}`)).items;
  await realm.manage(
    'DELETE',
    `/users/${name}/grants/${(await listed('grants')).find(({ kind }) => kind === 'prt').id}`,
  );
  await realm.manage('DELETE', `/users/${name}/sessions/${(await listed('sessions'))[0].id}`);
  expect([(await device.exchange()).status, (await browser.authorize()).title, await listed('sessions')]).toEqual([
    400,
    'Sign in',
    [],
  ]);
  expect((await realm.events('activity', 'SessionEnded')).map(({ actor }) => actor)).toEqual(['operator']);
  await realm.manage('POST', `/users/${name}/sign-out`);
  expect(await listed('grants')).toEqual([]);
});

test('signing a user out ends every session, however many, and those that an interrupted sign-out left', async () => {
  const own = await world.realm();
  const name = await own.newUser();
  await times(51, () => new Browser(own).signIn({}, name));
  jest.spyOn(world.server.app.get(Sessions), 'end').mockRejectedValueOnce(new Unavailable('interrupted'));
  expect((await own.admin('POST', `/users/${name}/sign-out`)).status).toBe(503);
  await own.manage('POST', `/users/${name}/sign-out`);
  expect(await own.events('activity', 'SessionEnded')).toHaveLength(51);
});

test("GraphQL loads a page's users in one read, and refuses what is too deep or costs too much", async () => {
  await times(3, async () => Device.join(realm, await realm.newUser()));
  const reads = jest.spyOn(world.server.database, 'readRealm');
  const { items } = (await graph('{ devices(REALM) { items { userId user { id } } } }')).data.devices;
  expect([items.length, items.every(({ userId, user }) => user.id === userId), reads.mock.calls.length]).toEqual([
    4,
    true,
    2,
  ]);
  reads.mockRestore();
  for (const [query, fault] of [
    [`{ ${'me {'.repeat(33)} name ${'}'.repeat(33)} }`, /deeper than the limit of 32/],
    ['{ ...A } fragment A on Query { ...A ...A }', /limit of/],
    [`{ ${Array.from({ length: 51 }, (_, at) => `a${at}: me { name }`)} }`, /costs more than the limit of 50000/],
    [
      `query ($n: Int = 1000) { ${Array.from({ length: 9 }, (_, at) => `a${at}: users(REALM, limit: $n) { items { id upn sid dn name } }`)} }`,
      /costs more/,
    ],
    ['{ a: realmFile(REALM) { text } b: realmFile(REALM) { text } __schema { types { name } } }', /costs more/],
    ['{ realmFile(REALM) { a: text b: text } }', /only an operation may have an alias/],
    ['{ nope }', /Cannot query field/],
    ['{', /Syntax Error/],
  ])
    expect((await graph(query)).errors[0].message).toMatch(fault);
});

test('an export fits the published schema, holds no secret, applies back with no change, and makes a twin', async () => {
  await realm.apply({ passport: { partners: [PARTNER] }, resources: [{ id: API, claims: { mail: 'email' } }] });
  await realm.manage('POST', '/users', {
    upn: 'odd@contoso.test',
    displayName: '${HOME} $${X} #: "no"',
    surname: 'null',
    role: 'auditor',
  });
  const { text } = await realm.manage('GET', '/file');
  const fits = new Ajv2020({ strict: false, validateFormats: false }).compile(
    (await world.admin('GET', '/realm-file.schema.json')).json,
  );
  expect([fits(parse(text)), fits.errors, fits({ ...parse(text), typo: 1 }), text.includes(PARTNER.key)]).toEqual([
    true,
    null,
    false,
    false,
  ]);
  expect((await realm.manage('POST', '/file', { text })).steps).toEqual([]);
  const twin = text.replace(`realm: ${realm.name}`, 'realm: twin').replace(realm.host, 'twin.test');
  await world.admin('POST', '/realm-files', { text: twin.replace(/^( +)returnUrls:/m, `$1key: ${PARTNER.key}\n$&`) });
  expect(parse((await world.admin('GET', '/realms/twin/file')).json.text)).toEqual(parse(twin));
});

test('variables cannot make a small file huge', async () => {
  const reply = await realm.tryApply({ displayName: '${A}'.repeat(200) }, { variables: { A: 'x'.repeat(100_000) } });
  expect(reply.json.detail).toMatch(/the variables add up to more than the limit/);
});

test('all of this left the store sound', () => world.expectSound());
