import { randomUUID } from 'node:crypto';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { claimsOf, expectRefusal, times } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { API, MANAGED, PASSWORD, PAYROLL, SECRET, SECURE } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const basic = (pair) => ({ authorization: `Basic ${Buffer.from(pair).toString('base64')}` });
const NO_CLIENT = { client_id: undefined, client_secret: undefined };

test('a code is redeemed with an empty path for /, also before a query', async () => {
  const [client_id, redirect_uri] = ['rooted', 'https://app.test?x=1'];
  await realm.apply({
    clients: [
      {
        id: client_id,
        grants: ['authorization_code'],
        redirectUris: [redirect_uri],
        permissions: { [API]: ['aza', 'ugs'] },
      },
    ],
  });
  const jane = await new Browser(realm).signIn({ client_id, redirect_uri });
  expectRefusal(
    await jane.redeem({ client_id, redirect_uri: 'https://app.test/?x=2' }),
    'invalid_grant',
    /redirect_uri/,
  );
  expect((await jane.redeem({ client_id, redirect_uri: 'https://app.test/?x=1' })).status).toBe(200);
});

describe('client credentials', () => {
  test("give a signed token with AD FS's claims, and nothing else", async () => {
    const reply = await realm.clientCredentials({ scope: 'read' });
    expect(reply.json).toEqual({
      access_token: expect.any(String),
      token_type: 'bearer',
      expires_in: 3600,
      scope: 'read',
    });
    expect(reply.headers).toMatchObject({
      'cache-control': 'no-store',
      pragma: 'no-cache',
      'content-type': 'application/json;charset=UTF-8',
    });
    const keys = createLocalJWKSet((await realm.send('/adfs/discovery/keys')).json);
    const { payload, protectedHeader } = await jwtVerify(reply.json.access_token, keys, {
      issuer: realm.authority,
      audience: API,
    });
    expect(payload).toMatchObject({
      appid: 'web',
      apptype: 'Confidential',
      ver: '1.0',
      scp: 'read',
      nbf: payload.iat - 60,
    });
    expect(protectedHeader).toEqual({ typ: 'JWT', alg: 'RS256', kid: protectedHeader.x5t, x5t: expect.any(String) });
  });

  test('a Basic secret works encoded or raw', async () => {
    await realm.apply({
      clients: [
        {
          id: 'a b',
          type: 'confidential',
          secret: 'ab+cd:e%f',
          grants: ['client_credentials'],
          permissions: { [API]: [] },
        },
      ],
    });
    for (const pair of ['a b:ab+cd:e%f', 'a+b:ab%2Bcd%3Ae%25f'])
      expect((await realm.clientCredentials(NO_CLIENT, basic(pair))).status).toBe(200);
    for (const id of [API, encodeURIComponent(API)]) {
      expect(
        (await realm.clientCredentials({ ...NO_CLIENT, resource: PAYROLL }, basic(`${id}:${SECRET}`))).status,
      ).toBe(200);
    }
    const refused = await realm.clientCredentials(NO_CLIENT, basic('a b:ab cd'));
    expectRefusal(refused, 'invalid_client', /secret is wrong/, 401);
    expect(refused.headers['www-authenticate']).toMatch(/^Basic/);
  });

  test('several secrets work at once, until one is dropped', async () => {
    const statuses = () =>
      Promise.all(
        ['old', 'new'].map(
          async (client_secret) => (await realm.clientCredentials({ client_id: 'two', client_secret })).status,
        ),
      );
    await realm.apply({
      clients: [
        {
          id: 'two',
          type: 'confidential',
          secrets: ['old', 'new'],
          grants: ['client_credentials'],
          permissions: { [API]: [] },
        },
      ],
    });
    expect(await statuses()).toEqual([200, 200]);
    await realm.apply({ clients: [{ id: 'two', secret: 'new' }] });
    expect(await statuses()).toEqual([400, 200]);
  });

  test.each([
    [{ client_secret: 'wrong' }, 'invalid_client', /secret is wrong/],
    [{ client_secret: undefined }, 'invalid_client', /no credential was sent/],
    [{ client_id: 'nobody\0' }, 'invalid_client', /not registered/],
    [NO_CLIENT, 'invalid_client', /client_id is missing/],
    [{ client_id: 'app', client_secret: undefined }, 'invalid_client', /confidential/],
    [{ resource: 'https://nowhere.test/\0"\ud800' }, 'invalid_resource', /not registered/],
    [{ resource: 'https://forbidden.test' }, 'unauthorized_client', /no permission/],
    [{ resource: 'urn:microsoft:winhello:cert:prov:server' }, 'invalid_resource', /winhello_cert/],
    [{ scope: 'admin' }, 'invalid_scope', /admin/],
    [{ scope: `${PAYROLL}/read` }, 'invalid_scope', /more than one resource/],
    [{ grant_type: 'constructor' }, 'unsupported_grant_type', /not supported/],
    [{ grant_type: undefined }, 'invalid_request', /grant_type is missing/],
  ])('refuse %j', async (form, error, description) => {
    expectRefusal(await realm.clientCredentials(form), error, description);
  });

  test('refuse two ways to authenticate, a repeated parameter and an oversized body', async () => {
    expectRefusal(await realm.clientCredentials({}, basic(`web:${SECRET}`)), 'invalid_request', /more than one way/);
    expectRefusal(
      await realm.send('/adfs/oauth2/token', { body: 'grant_type=password&grant_type=password' }),
      'invalid_request',
      /grant_type is repeated/,
    );
    expectRefusal(
      await realm.clientCredentials({ padding: 'x'.repeat(256 * 1024) }),
      'invalid_request',
      /limit of 262144 bytes/,
      413,
    );
    expect((await realm.clientCredentials({ padding: 'x'.repeat(255 * 1024) })).status).toBe(200);
  });

  test('oversized headers are refused with the limit', async () => {
    expect(await realm.clientCredentials({}, { 'x-padding': 'x'.repeat(66_000) })).toMatchObject({
      status: 431,
      text: expect.stringContaining('65536'),
    });
  });

  test('ignore what MSAL adds, and token binding', async () => {
    const extras = {
      client_info: '1',
      claims: '{"id_token":{}}',
      tbidv2: 'AAAA',
      'x-client-SKU': 'msal',
      resource: undefined,
    };
    const scope = `${PAYROLL}/.default openid profile offline_access`;
    const { json } = await realm.clientCredentials({ ...extras, scope });
    expect(json.scope).toBe(scope);
    expect(claimsOf(json.access_token)).toMatchObject({ aud: PAYROLL, scp: 'read' });
  });
});

describe('resources and scopes', () => {
  beforeAll(() => {
    const ids = ['https://slash.test/', 'https://both.test', 'https://both.test/', 'https://path.test/a', 'urn:api'];
    const permissions = Object.fromEntries(ids.map((id) => [id, ['read']]));
    const client = { id: 'picker', grants: ['password'], permissions, defaultResource: 'urn:api' };
    return realm.apply({ resources: ids.map((id) => ({ id, scopes: ['read'] })), clients: [client] });
  });
  const ask = (form) => realm.password({ client_id: 'picker', resource: undefined, ...form });

  test.each([
    ['https://slash.test//read', 'https://slash.test/'],
    ['https://slash.test/read', 'https://slash.test/'],
    ['https://both.test/read', 'https://both.test'],
    ['https://both.test//read', 'https://both.test/'],
    ['HTTPS://PATH.test/a/read', 'https://path.test/a'],
    ['urn:api/.default openid', 'urn:api'],
    ['read', 'urn:api'],
  ])('the scope %s is for %s, and comes back as it was spelled', async (scope, aud) => {
    const { json } = await ask({ scope });
    expect([claimsOf(json.access_token).aud, json.scope]).toEqual([aud, scope]);
  });

  test('a resource is not matched by its prefix', async () => {
    expectRefusal(await ask({ resource: 'https://path.test/a/b' }), 'invalid_resource', /not registered/);
  });

  test('with no resource and no default, the token is for userinfo', async () => {
    expect((await realm.password({ resource: undefined })).json.resource).toBe('urn:microsoft:userinfo');
  });
});

describe('the password grant', () => {
  test('gives access, ID and refresh tokens', async () => {
    const { json } = await realm.password({ scope: 'read openid profile email' });
    expect(json).toMatchObject({ token_type: 'bearer', resource: API, refresh_token_expires_in: 28_800 });
    expect(json).not.toHaveProperty('client_info');
    const names = {
      upn: 'Jane@contoso.test',
      unique_name: 'CONTOSO\\jane',
      auth_time: expect.any(Number),
      amr: ['pwd'],
    };
    expect(claimsOf(json.access_token)).toMatchObject({
      ...names,
      apptype: 'Public',
      groups: ['Engineering', 'Staff'],
      primarysid: expect.stringMatching(/^S-1-5-21-/),
    });
    expect(claimsOf(json.id_token)).toMatchObject({
      ...names,
      aud: 'app',
      name: 'Jane Example',
      email: 'jane@mail.test',
      sub: expect.stringMatching(/^[\w-]+$/),
    });
  });

  test('includes an ID token even without openid', async () => {
    expect(claimsOf((await realm.password({ scope: 'read' })).json.id_token).aud).toBe('app');
  });

  test('names match in any letter case, with the same sub, which differs between clients', async () => {
    const subjectOf = async (form) => claimsOf((await realm.password(form)).json.id_token).sub;
    const subjects = await Promise.all(
      ['JANE@Contoso.Test', 'contoso\\JANE', ' jane '].map((username) => subjectOf({ username })),
    );
    expect(new Set(subjects).size).toBe(1);
    expect(await subjectOf({ client_id: 'WEB', client_secret: SECRET })).not.toBe(subjects[0]);
  });

  test('an account name and a UPN are never derived from each other', async () => {
    await realm.apply({
      users: [
        { upn: 'ann@corp.test', samAccountName: 'ann1', password: PASSWORD },
        { samAccountName: 'ann', password: PASSWORD },
      ],
    });
    const nameOf = async (username) => claimsOf(await realm.accessToken({ username })).unique_name;
    expect([await nameOf('ann@corp.test'), await nameOf('CONTOSO\\ann')]).toEqual(['CONTOSO\\ann1', 'CONTOSO\\ann']);
    for (const username of ['ann1@corp.test', 'OTHER\\ann', 'ann\0'])
      expectRefusal(await realm.password({ username }), 'invalid_grant', /name or password/);
  });

  test('a grant that cannot ask gives interaction_required', async () => {
    expectRefusal(await realm.password({ resource: SECURE }), 'interaction_required', /second factor/);
    expectRefusal(await realm.password({ resource: MANAGED }), 'interaction_required', /registered device/);
    expectRefusal(
      await realm.password({ username: await realm.newUser({ requireMfa: true }) }),
      'interaction_required',
      /second factor/,
    );
  });

  test('allowed groups count nested members only', async () => {
    expect((await realm.password({ resource: PAYROLL })).status).toBe(200);
    expectRefusal(
      await realm.password({ resource: PAYROLL, username: await realm.newUser({ groups: [] }) }),
      'access_denied',
      /not in a group/,
    );
  });

  test('needs the grant, and its parameters', async () => {
    expectRefusal(
      await realm.password({ client_id: API, client_secret: SECRET }),
      'unauthorized_client',
      /grant password/,
    );
    expectRefusal(await realm.password({ password: undefined }), 'invalid_request', /password is missing/);
  });
});

describe('lockout', () => {
  const guess = (username) => realm.password({ username, password: 'wrong' });

  test('of forty parallel guesses ten are checked, and the window then ends', async () => {
    const username = await realm.newUser();
    const replies = await times(40, () => guess(username));
    expect(replies.filter(({ json }) => /password is wrong/.test(json.error_description))).toHaveLength(10);
    expectRefusal(
      await realm.password({ username }),
      'invalid_grant',
      /limit of 10 wrong passwords or codes in 15 minutes/,
    );
    world.clock.advance(901);
    expect((await realm.password({ username })).status).toBe(200);
  });

  test('right passwords are not counted, even forty at once, and do not clear the wrong ones', async () => {
    const username = await realm.newUser();
    expect(new Set((await times(40, () => realm.password({ username }))).map(({ status }) => status))).toEqual(
      new Set([200]),
    );
    await times(9, () => guess(username));
    expect((await realm.password({ username })).status).toBe(200);
    await guess(username);
    expectRefusal(await realm.password({ username }), 'invalid_grant', /locked/);
    await realm.manage('POST', `/users/${username}/unlock`);
    expect((await realm.password({ username })).status).toBe(200);
  });

  test("covers the user's other name, without showing that the two belong together", async () => {
    const username = await realm.newUser({ samAccountName: 'twin' });
    await times(10, () => guess(username));
    expectRefusal(await realm.password({ username: 'CONTOSO\\twin' }), 'invalid_grant', /name or password is wrong/);
  });
});

describe('refresh', () => {
  test('a multi-resource refresh token gives tokens for the resource that is named, or else the first', async () => {
    const { refresh_token, id_token } = (await realm.password({ scope: 'read' })).json;
    const same = (await realm.refresh(refresh_token)).json;
    expect(same).toMatchObject({ resource: API, scope: 'read', refresh_token: expect.any(String) });
    expect(claimsOf(same.id_token)).toMatchObject({
      sub: claimsOf(id_token).sub,
      auth_time: claimsOf(id_token).auth_time,
    });
    for (const form of [{ resource: PAYROLL }, { scope: `${PAYROLL}/read` }]) {
      const { json } = await realm.refresh(refresh_token, form);
      expect([json.resource, claimsOf(json.access_token).aud]).toEqual([PAYROLL, PAYROLL]);
    }
    expectRefusal(await realm.refresh(refresh_token, { resource: SECURE }), 'interaction_required', /second factor/);
  });

  test('is for its own client only, and ends with bad_token', async () => {
    const { refresh_token } = (await realm.password()).json;
    expectRefusal(
      await realm.refresh(refresh_token, { client_id: 'web', client_secret: SECRET }),
      'invalid_grant',
      /another client/,
    );
    expectRefusal(await realm.refresh(`${refresh_token}A`), 'invalid_grant', /not a refresh token/);
    world.clock.advance(8 * 3600);
    expect((await realm.refresh(refresh_token)).json).toMatchObject({ error: 'invalid_grant', suberror: 'bad_token' });
  });

  test('with rotation, refreshes at once all succeed, and a late reuse revokes the family', async () => {
    await realm.apply({
      clients: [
        { id: 'rotor', grants: ['password', 'refresh_token'], rotateRefreshTokens: true, permissions: { [API]: [] } },
      ],
    });
    const client = { client_id: 'rotor' };
    const first = (await realm.password(client)).json.refresh_token;
    const replies = await times(8, () => realm.refresh(first, client));
    expect(replies.map(({ status }) => status)).toEqual(Array(8).fill(200));
    expect(await realm.events('activity', 'RefreshTokenRotated')).toHaveLength(1);
    world.clock.advance(31);
    const latest = (await realm.refresh(replies[7].json.refresh_token, client)).json.refresh_token;
    expectRefusal(await realm.refresh(first, client), 'invalid_grant', /replaced/);
    expectRefusal(await realm.refresh(latest, client), 'invalid_grant', /revoked/);
  });

  test('a client without the grant gets no refresh token', async () => {
    expect((await realm.password({ client_id: 'picker', resource: 'urn:api' })).json).not.toHaveProperty(
      'refresh_token',
    );
  });
});

describe('on behalf of', () => {
  const incoming = (form = {}) => realm.accessToken({ scope: 'user_impersonation', ...form });

  test("gives a token for the next resource, for the same user, in the API's name", async () => {
    const { json } = await realm.onBehalfOf(await incoming());
    expect(claimsOf(json.access_token)).toMatchObject({
      aud: PAYROLL,
      upn: 'Jane@contoso.test',
      appid: API,
      scp: 'read',
    });
    expect(claimsOf(json.id_token).aud).toBe(API);
  });

  test.each([
    [{ requested_token_use: undefined }, 'invalid_request', /requested_token_use/],
    [{ requested_token_use: 'other' }, 'invalid_request', /requested_token_use/],
    [{ assertion: undefined }, 'invalid_request', /assertion is missing/],
    [{ resource: undefined }, 'invalid_request', /resource is missing/],
    [{ resource: 'https://nowhere.test' }, 'invalid_grant', /not registered/],
    [{ client_id: 'app', client_secret: undefined }, 'invalid_client', /confidential/],
    [{ client_secret: 'wrong' }, 'invalid_client', /secret is wrong/],
    [{ assertion: 'a.b.c' }, 'invalid_grant', /not an access token/],
    [{ resource: SECURE }, 'interaction_required', /second factor/],
  ])('on-behalf-of refuses %j', async (form, error, description) => {
    expectRefusal(await realm.onBehalfOf(await incoming(), form), error, description);
  });

  test('refuses an assertion without the scope, for another resource, without a user, or expired', async () => {
    const refused = async (token, why) => expectRefusal(await realm.onBehalfOf(token), 'invalid_grant', why);
    await refused(await incoming({ scope: 'read' }), /lacks the scope user_impersonation/);
    await refused(await incoming({ resource: PAYROLL, scope: 'read' }), /not issued for this client/);
    await refused((await realm.clientCredentials()).json.access_token, /not for a user/);
    await refused((await realm.password()).json.id_token, /not an access token/);
    const token = await incoming();
    world.clock.advance(3601);
    await refused(token, /expired/);
  });
});

describe("a resource's token options", () => {
  const tokenFor = async (resource, form = {}) => {
    await realm.apply({
      resources: [resource],
      clients: [{ id: 'shaper', grants: ['password'], permissions: { [resource.id]: [] } }],
    });
    return realm.accessToken({ client_id: 'shaper', resource: resource.id, ...form });
  };

  test('groups are always an array, unless the resource asks for the forms of AD FS', async () => {
    const users = [await realm.newUser({ groups: [] }), await realm.newUser(), 'jane'];
    const groupsAt = async (resource) => {
      const all = [];
      for (const username of users) all.push(claimsOf(await tokenFor(resource, { username })).groups);
      return all;
    };
    expect(await groupsAt({ id: 'plain' })).toEqual([[], ['Staff'], ['Engineering', 'Staff']]);
    const odd = { id: 'odd', adfsForms: { singleValueAsString: true, authTimeAsText: true, audiencePrefix: true } };
    expect(await groupsAt(odd)).toEqual([undefined, 'Staff', ['Engineering', 'Staff']]);
    expect(claimsOf(await tokenFor(odd))).toMatchObject({
      aud: 'microsoft:identityserver:odd',
      amr: 'pwd',
      auth_time: expect.stringMatching(/^\d{4}-.*\.\d{3}Z$/),
    });
  });

  test('claims are mapped and groups filtered; lifetime, skew and algorithm are its own', async () => {
    const claims = {
      mail: 'email',
      upn: 'omit',
      unit: { attribute: 'Department' },
      role: { value: 'dev', ifMemberOf: 'engineering' },
      boss: { value: 'x', ifMemberOf: 'Board' },
    };
    await realm.apply({ groups: [{ name: 'Board' }] });
    const username = await realm.newUser({
      email: 'a@b.test',
      attributes: { department: 'R&D' },
      groups: ['Engineering'],
    });
    const token = await tokenFor(
      { id: 'mapped', claims, groupFilter: ['eng*'], tokenLifetime: 120, notBeforeSkew: 5, algorithm: 'ES256' },
      { username },
    );
    const keys = createLocalJWKSet((await realm.send('/adfs/discovery/keys')).json);
    const { payload } = await jwtVerify(token, keys, { currentDate: new Date(world.clock.now()) });
    expect(payload).toMatchObject({
      mail: 'a@b.test',
      unit: 'R&D',
      role: 'dev',
      groups: ['Engineering'],
      exp: payload.iat + 120,
      nbf: payload.iat - 5,
    });
    expect([payload.upn, payload.boss, decodeProtectedHeader(token).alg]).toEqual([undefined, undefined, 'ES256']);
  });

  test('a mapping cannot set a claim of the protocol', async () => {
    expect(
      (await realm.tryApply({ resources: [{ id: 'sly', claims: { amr: { value: 'mfa' } } }] })).json.detail,
    ).toMatch(/must not set/);
  });
});

test("the client's request id reaches the log and the event, and the query beats the header", async () => {
  const [inQuery, inHeader] = [randomUUID(), randomUUID()];
  const headers = { 'client-request-id': inHeader, 'return-client-request-id': 'true' };
  for (const query of [`ClientRequestId=${inQuery}`, `client-request-id=${inQuery}`]) {
    expect(
      (await realm.send(`/adfs/oauth2/token/?${query}`, { form: { grant_type: 'x' }, headers })).headers[
        'client-request-id'
      ],
    ).toBe(inQuery);
  }
  await realm.token({ grant_type: 'x' }, headers);
  const idsOf = (entries) => entries.map(({ requestId }) => requestId).filter((id) => [inQuery, inHeader].includes(id));
  expect(idsOf(await realm.events('activity', 'RequestRefused'))).toEqual([inQuery, inQuery, inHeader]);
  expect(idsOf(world.logs.filter(({ msg }) => msg === 'refused'))).toEqual([inQuery, inQuery, inHeader]);
});

test('a request id that is no GUID is ignored, and an id is returned only if that is asked for with true', async () => {
  for (const [id, wanted] of [
    ['not a guid', 'true'],
    [randomUUID(), 'false'],
  ]) {
    const { headers } = await realm.token(
      { grant_type: 'x' },
      { 'client-request-id': id, 'return-client-request-id': wanted },
    );
    expect([headers['client-request-id'], headers['request-id'].length]).toEqual([undefined, 36]);
  }
});

test('all of this left the store sound', () => world.expectSound());
