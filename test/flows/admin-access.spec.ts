import { randomUUID } from 'node:crypto';
import { User } from '@keyward/directory';
import { buildClientSchema, getIntrospectionQuery, isLeafType, getNamedType } from 'graphql';
import { SystemRealm as BuiltInRealm } from '../../apps/admin-api/src/access/system-realm.js';
import { consoleToken, SystemRealm, withRole } from '../support/administrators.js';
import { Browser } from '../support/browser.js';
import { Device } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { PASSWORD } from '../support/realm.js';
import { World } from '../support/world.js';

/** The rules, written down apart from the code. Every operation must be here. */
const RULES = {
  auditor: `me realms realm realmFile apiKeys users administrators user helloKeys sessions grants devices device groups group
    clients client resources resource partners partner webhooks webhook signingKeys expiries authorities certificates
    events stateAsOf difference explanation exportEvidence verifyLogs statistics lastSeen webhookDeliveries
    exportKeyCredentials`,
  helpDesk:
    'updateUser createPasswordLink unlockUser resetFactors removeHelloKey endSession revokeGrant signOutUser updateDevice',
  administrator: `createApiKey revokeApiKey updateRealm applyOwnRealmFile createUser removeUser removeDevice createGroup
    updateGroup removeGroup createClient updateClient removeClient createResource updateResource removeResource
    createPartner updatePartner removePartner rotatePartnerSecret createWebhook updateWebhook removeWebhook
    rotateWebhookSecret createClientSecret removeClientSecret rotateSigningKeys rollOverAuthority importAuthorityChain
    revokeCertificate createCheckpoint eraseUser importFiles createPasswordLinks`,
  operator: 'createRealm applyRealmFile eraseRealm deadEvents retryDeadEvent dismissDeadEvent rebuildProjections',
};
const ROLES = Object.keys(RULES);
const roleFor = new Map(ROLES.flatMap((role) => RULES[role].split(/\s+/).map((name) => [name, role])));

let world, realm, other, system;
const tokens = {};
beforeAll(async () => {
  world = await World.start();
  [realm, other, system] = [await world.realm(), await world.realm(), new SystemRealm(world)];
  for (const role of ROLES) tokens[role] = await withRole(role === 'operator' ? system : realm, role);
  tokens.stranger = await withRole(other, 'administrator');
});

const as = (token, method, path, json?) =>
  world.admin(method, `/realms/${realm.name}${path}`, json, tokens[token] ?? token);

/** `attempt` gives the status and the text of any error. */
async function expectRule(name, inRealm, attempt) {
  const verdictOf = ([status, text]) =>
    status === 404 && text.startsWith('there is no realm')
      ? 'no such realm'
      : [401, 403].includes(status) || status >= 500
        ? status
        : 'let in';
  const rule = (role) =>
    roleFor.has(name) ? (ROLES.indexOf(role) >= ROLES.indexOf(roleFor.get(name)) ? 'let in' : 403) : 'a rule';
  const seen = { name, nobody: verdictOf(await attempt('')) };
  for (const [who, token] of Object.entries(tokens)) seen[who] = verdictOf(await attempt(token));
  expect(seen).toEqual({
    name,
    nobody: 401,
    stranger: inRealm ? 'no such realm' : rule('administrator'),
    ...Object.fromEntries(ROLES.map((role) => [role, rule(role)])),
  });
}

test('every REST route follows its rule, and no route is outside the OpenAPI document', async () => {
  const { paths } = (await world.admin('GET', '/openapi.json', undefined, '')).json;
  const names = [];
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, { operationId }] of Object.entries(methods)) {
      names.push(operationId);
      const url = path.replace('{realm}', realm.name).replace(/\{\w+\}/g, randomUUID());
      await expectRule(operationId, path.includes('{realm}'), async (token) => {
        const { status, json } = await world.admin(method.toUpperCase(), url, undefined, token);
        return [status, json?.detail];
      });
    }
  }
  expect(names.sort()).toEqual([...roleFor.keys()].sort());
  const routes = world.server.app.getHttpAdapter().getInstance().printRoutes({ commonPrefix: false });
  const methodsBelowApi = routes
    .split(/^(?=[├└])/m)
    .filter((tree) => tree.includes(' /api/v1'))
    .join()
    .match(/\b(GET|POST|PUT|PATCH|DELETE)\b/g);
  expect(methodsBelowApi).toHaveLength(names.length + ['openapi.json', 'realm-file.schema.json'].length);
});

test('every GraphQL field follows its rule', async () => {
  const schema = buildClientSchema((await world.graphql(getIntrospectionQuery())).data);
  const names = [];
  for (const [kind, root] of [
    ['query', schema.getQueryType()],
    ['mutation', schema.getMutationType()],
  ]) {
    for (const { name, args, type } of Object.values(root.getFields())) {
      names.push(name);
      const given = args
        .filter((arg) => String(arg.type).endsWith('!'))
        .map((arg) => `${arg.name}: "${arg.name === 'realm' ? realm.name : randomUUID()}"`);
      const query = `${kind} { ${name}${given.length ? `(${given})` : ''} ${isLeafType(getNamedType(type)) ? '' : '{ __typename }'} }`;
      await expectRule(
        name,
        given.some((text) => text.startsWith('realm:')),
        async (token) => {
          const [error] = (await world.graphql(query, {}, token)).errors ?? [];
          return error ? [error.extensions.status, error.message] : [200];
        },
      );
    }
  }
  expect([...names, 'exportEvidence', 'exportKeyCredentials', 'createPasswordLinks'].sort()).toEqual(
    [...roleFor.keys()].sort(),
  );
});

test('the help desk helps users, and can neither touch an administrator nor raise anyone', async () => {
  const [plain, boss] = [await realm.newUser(), await realm.newUser({ role: 'auditor' })];
  const device = await Device.signedIn(realm, boss);
  const [{ id: grant }] = (await realm.manage('GET', `/users/${boss}/grants`)).items;
  for (const [method, path, body] of [
    ['POST', '/password-link'],
    ['DELETE', '/factors'],
    ['POST', '/sign-out'],
    ['POST', '/unlock'],
    ['PATCH', '', { enabled: false }],
  ]) {
    expect((await as('helpDesk', method, `/users/${plain}${path}`, body)).status).toBeLessThan(300);
    expect((await as('helpDesk', method, `/users/${boss}${path}`, body)).status).toBe(403);
  }
  expect((await as('helpDesk', 'PATCH', `/devices/${device.id}`, { enabled: false })).status).toBe(403);
  expect((await as('helpDesk', 'DELETE', `/users/${boss}/grants/${grant}`)).status).toBe(403);
  expect((await as('helpDesk', 'DELETE', `/users/${plain}/grants/${grant}`)).status).toBe(404);
  for (const body of [{ role: 'auditor' }, { groups: ['Staff'] }, { password: PASSWORD }, { upn: 'x@y.test' }])
    expect((await as('helpDesk', 'PATCH', `/users/${plain}`, body)).status).toBe(403);
});

test("a realm's administrator claims no host, makes no operator, and applies no other realm's file", async () => {
  const file = (content) =>
    as('administrator', 'POST', '/file', {
      text: JSON.stringify({ realm: realm.name, hosts: [realm.host], ...content }),
    });
  for (const change of [
    { hosts: ['bank.test'] },
    { certificates: { httpHost: 'bank.test' } },
    { rateLimit: 9999 },
    { enabled: false },
  ])
    expect([(await as('administrator', 'PATCH', '', change)).status, (await file(change)).status]).toEqual([403, 403]);
  for (const reply of [
    await as('administrator', 'PATCH', '/users/jane', { role: 'operator' }),
    await as('administrator', 'POST', '/api-keys', { name: 'x', role: 'operator' }),
    await file({ users: [{ upn: 'jane@contoso.test', role: 'operator' }] }),
    await system.admin('POST', '/users', { samAccountName: 'lesser', role: 'administrator' }),
  ])
    expect(reply.json.detail).toMatch(/the role operator belongs to the realm system/);
  expect((await file({ realm: other.name })).json.detail).toMatch(/not a file of the realm/);
  expect((await file({ clients: [{ id: 'Keyward-Console' }] })).json.detail).toMatch(/built in/);
  expect((await file({ displayName: 'Ours' })).status).toBe(200);
  expect(
    (await world.admin('GET', '/realms', undefined, tokens.administrator)).json.items.map(({ name }) => name),
  ).toEqual([realm.name]);
  expect((await system.admin('PATCH', '', { enabled: false })).status).toBe(409);
});

test('every change records its actor', async () => {
  const { id, secret } = await realm.manage('POST', '/api-keys', { name: 'sync', role: 'helpDesk' });
  const actors = [];
  for (const token of ['administrator', 'operator', secret]) {
    const { headers } = await as(token, 'POST', '/users/jane/unlock');
    actors.push((await realm.manage('GET', `/events?requestId=${headers['request-id']}`)).items[0].actor);
  }
  expect(actors).toEqual([
    expect.stringMatching(/^user:.{36}$/),
    expect.stringMatching(/^operator:.{36}$/),
    `key:${id}`,
  ]);
});

test("a person needs MFA, the console's own token and a role, and loses access at once", async () => {
  const name = await realm.newUser({ role: 'auditor' });
  const token = await consoleToken(realm, name);
  const { authorize } = (await world.http(`${world.adminUrl}/console/sign-in/${realm.name}`)).json;
  expect(
    (await new Browser(realm).signIn(Object.fromEntries(new URL(authorize).searchParams), name)).page.headers.location,
  ).toBeUndefined();

  await realm.apply({
    clients: [{ id: 'lure', redirectUris: ['https://app.test/callback'], permissions: { 'urn:keyward:admin': [] } }],
  });
  const lured = await (
    await new Browser(realm).signIn({ client_id: 'lure', resource: 'urn:keyward:admin' }, name)
  ).enterTotp();
  const { access_token } = (await lured.redeem({ client_id: 'lure' })).json;
  expect((await as(token.slice(0, 44) + access_token, 'GET', '')).json.detail).toBe(
    'the token is not one for the console',
  );

  const statuses = [(await as(token, 'GET', '')).status];
  for (const change of [{ role: null }, { role: 'auditor', enabled: false }]) {
    await realm.manage('PATCH', `/users/${name}`, change);
    statuses.push((await as(token, 'GET', '')).status);
  }
  expect(statuses).toEqual([200, 403, 401]);
});

test('the realm system is served only on the admin port, and no other realm is', async () => {
  expect((await httpClient(world.ca, world.port)(system.url('/adfs/account'))).status).toBe(404);
  expect((await httpClient(world.ca, world.server.ports.admin)(realm.url('/adfs/account'))).status).toBe(404);
  expect((await realm.send('/console')).status).toBe(404);
});

test('row-level security hides other realms from a read that forgets its condition, and allows no write', async () => {
  const [{ id }, { database }] = [await realm.manage('GET', ''), world.server];
  expect(
    new Set((await database.readRealm(id, (sql) => sql.manager.find(User))).map(({ realmId }) => realmId)),
  ).toEqual(new Set([id]));
  for (const table of ['activity_events', 'vault_entries'])
    expect(await database.readRealm(id, (sql) => sql.query(`SELECT DISTINCT realm_id AS id FROM ${table}`))).toEqual([
      { id },
    ]);
  await expect(database.readRealm(id, (sql) => sql.query('DELETE FROM users'))).rejects.toThrow(/permission denied/);
  expect((await as('administrator', 'GET', `/users/${(await other.manage('GET', '/users/jane')).id}`)).status).toBe(
    404,
  );
});

test("a promotion ends the user's links and sessions, and a restart does not undo a demotion", async () => {
  const name = await realm.newUser();
  const [{ url }, browser] = [
    (await as('helpDesk', 'POST', `/users/${name}/password-link`)).json,
    await new Browser(realm).signIn({}, name),
  ];
  await realm.manage('PATCH', `/users/${name}`, { role: 'administrator' });
  expect([(await world.http(url)).status, (await browser.authorize()).title]).toEqual([400, 'Sign in']);

  const [{ id }] = (await system.manage('GET', '/administrators')).items;
  await system.manage('PATCH', `/users/${id}`, { role: null, samAccountName: 'operator' });
  await world.server.app.get(BuiltInRealm).ensure();
  expect((await system.manage('GET', '/administrators')).items).toEqual([]);
});

test('an API key is shown once, holds its role, cannot outlive its maker, and ends when revoked or expired', async () => {
  const make = async (token, body) =>
    (await as(token, 'POST', '/api-keys', { name: 'job', role: 'administrator', ...body })).json;
  const key = await make('administrator', { days: 2 });
  const stored = (await realm.admin('GET', '/api-keys')).text + (await realm.admin('GET', '/events?format=jsonl')).text;
  expect(stored).not.toContain(key.secret.slice(-64));
  expect((await make(key.secret, { days: 3 })).errors).toEqual([
    { field: 'days', message: 'a key cannot make one that outlives it' },
  ]);
  const lesser = await make(key.secret, { days: 1, role: 'auditor' });
  const statusOf = async ({ secret }) => (await as(secret, 'POST', '/users/jane/unlock')).status;
  expect([await statusOf(key), await statusOf(lesser), await statusOf({ secret: `${key.secret}0` })]).toEqual([
    204, 403, 401,
  ]);
  await realm.manage('DELETE', `/api-keys/${key.id}`);
  world.clock.advance(86_400);
  expect([await statusOf(key), await statusOf(lesser)]).toEqual([401, 401]);
});

test('all of this left the store sound', () => world.expectSound());
