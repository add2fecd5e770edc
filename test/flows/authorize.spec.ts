import { createHash, randomUUID } from 'node:crypto';
import { claimsOf, expectRefusal, rsaKey, until } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { startSite } from '../support/certificates.js';
import { Device } from '../support/device.js';
import { API, CALLBACK, MANAGED, PAYROLL, SECRET, SECURE } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, site;
beforeAll(async () => {
  site = await startSite((_, response) => response.end());
  world = await World.start(site.settings);
  realm = await world.realm();
});

const browser = (of = realm) => new Browser(of);
const signedIn = (parameters?, username?) => browser().signIn(parameters, username);
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const WIA = encoded({ Properties: [{ Key: 'acr', Value: 'wiaormultiauthn' }] });
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };

describe('the code flow', () => {
  test('gives tokens with the nonce, and a second app needs no sign-in', async () => {
    const jane = await signedIn({ nonce: 'n-1', scope: 'openid read', claims: '{}', sso_nonce: 'x' });
    expect(jane.page.headers.location).toMatch(/^https:\/\/app\.test\/callback\?code=[\w-]+&state=xyz$/);
    const { json } = await jane.redeem();
    expect(json).toMatchObject({ resource: API, scope: 'openid read', refresh_token: expect.any(String) });
    const { nonce, sid } = claimsOf(json.id_token);
    expect([nonce, claimsOf((await realm.refresh(json.refresh_token)).json.id_token).nonce]).toEqual([
      'n-1',
      undefined,
    ]);
    await jane.authorize({ client_id: 'web', ...NO_PKCE });
    expect(
      claimsOf((await jane.redeem({ client_id: 'web', client_secret: SECRET, code_verifier: undefined })).json.id_token)
        .sid,
    ).toBe(sid);
  });

  test.each(['query', 'fragment', 'form_post'])('state comes back identical by %s', async (response_mode) => {
    const state = 'a+b/c== #&"<script>é%41';
    const jane = await signedIn({ response_mode, state });
    expect(jane.result).toEqual({ code: expect.any(String), state });
    expect(jane.page.text).not.toContain('<script>é');
  });

  test('a second use of a code fails, and revokes what the first gave', async () => {
    const jane = await signedIn({ scope: 'openid' });
    const { access_token, refresh_token } = (await jane.redeem()).json;
    expectRefusal(await jane.redeem(), 'invalid_grant', /already been used/);
    expectRefusal(await realm.refresh(refresh_token), 'invalid_grant', /revoked/);
    expect((await realm.send('/adfs/userinfo', { headers: { authorization: `Bearer ${access_token}` } })).status).toBe(
      401,
    );
  });

  test('a code is bound to its client, redirect URI, verifier, resource and time', async () => {
    const jane = await signedIn();
    for (const [form, why] of [
      [{ client_id: 'web', client_secret: SECRET }, /another client/],
      [{ redirect_uri: 'http://localhost' }, /redirect_uri/],
      [{ redirect_uri: undefined }, /redirect_uri/],
      [{ code_verifier: 'x'.repeat(43) }, /does not match/],
      [{ code_verifier: undefined }, /code_verifier is missing/],
      [{ resource: PAYROLL }, /another resource/],
      [{ code: 'nonsense' }, /not an authorization code/],
    ]) {
      expectRefusal(await jane.redeem(form), 'invalid_grant', why);
    }
    world.clock.advance(301);
    expectRefusal(await jane.redeem(), 'invalid_grant', /expired/);
  });

  test('a confidential client needs its secret even with PKCE, and a verifier needs a challenge', async () => {
    expectRefusal(
      await (await signedIn({ client_id: 'web' })).redeem({ client_id: 'web' }),
      'invalid_client',
      /no credential was sent/,
    );
    const without = await signedIn({ client_id: 'web', ...NO_PKCE });
    expectRefusal(
      await without.redeem({ client_id: 'web', client_secret: SECRET }),
      'invalid_grant',
      /no code_challenge/,
    );
  });

  test("a public client's loopback port is free, and resource is optional", async () => {
    const redirect_uri = 'http://localhost:41091';
    expect((await (await signedIn({ redirect_uri, resource: undefined })).redeem({ redirect_uri })).json.resource).toBe(
      'urn:microsoft:userinfo',
    );
  });

  test('a request may be posted', async () => {
    const jane = browser();
    await jane.open('/adfs/oauth2/authorize/', { body: jane.authorizePath().split('?')[1] });
    expect((await jane.enterPassword()).result).toHaveProperty('code');
  });

  test('id_token and code id_token are options of a client', async () => {
    await realm.apply({
      clients: [{ id: 'hybrid', redirectUris: [CALLBACK], responseTypes: ['id_token', 'code id_token'] }],
    });
    const request = { client_id: 'hybrid', resource: undefined, scope: 'openid', nonce: 'n' };
    const jane = await signedIn({ ...request, response_type: 'id_token code' });
    const { code, id_token } = jane.result;
    expect(jane.page.headers.location).toContain('#code=');
    expect(claimsOf(id_token)).toMatchObject({
      nonce: 'n',
      c_hash: createHash('sha256').update(code).digest().toString('base64url', 0, 16),
    });
    expect(Object.keys((await jane.authorize({ ...request, response_type: 'id_token' })).result)).toEqual([
      'id_token',
      'state',
    ]);
    for (const wrong of [{ nonce: undefined }, { response_mode: 'query' }]) {
      expect((await jane.authorize({ ...request, response_type: 'id_token', ...wrong })).result.error).toBe(
        'invalid_request',
      );
    }
  });
});

describe('faults', () => {
  test.each([
    [{ client_id: 'nobody' }, /not registered/],
    [{ client_id: undefined }, /client_id is missing/],
    [{ redirect_uri: undefined }, /redirect_uri is missing/],
    [{ redirect_uri: 'https://other.test/callback' }, /not registered/],
    [{ redirect_uri: `${CALLBACK}/x` }, /not registered/],
    [{ redirect_uri: `${CALLBACK}?x=1` }, /not registered/],
    [{ redirect_uri: 'http://localhost:80@other.test' }, /not registered/],
    [{ redirect_uri: 'http://localhost:1/path' }, /not registered/],
    [{ client_id: 'web', redirect_uri: 'https://app.test:444/callback' }, /not registered/],
  ])('an error page with the request id, and no redirect, for %j', async (parameters, problem) => {
    const id = randomUUID();
    const shown = await browser().authorize(
      { ...parameters, ClientRequestId: id },
      { 'client-request-id': randomUUID() },
    );
    expect([shown.page.status, shown.page.headers.location, shown.problem]).toEqual([
      400,
      undefined,
      expect.stringMatching(problem),
    ]);
    expect(shown.page.text).toContain(id);
    expect(world.logs).toContainEqual(expect.objectContaining({ msg: 'refused', requestId: id }));
  });

  test.each([
    [{ resource: 'https://nowhere.test' }, 'invalid_resource'],
    [{ resource: 'https://forbidden.test' }, 'unauthorized_client'],
    [{ scope: 'admin' }, 'invalid_scope'],
    [{ response_type: 'token', response_mode: 'query' }, 'unsupported_response_type'],
    [{ response_type: 'id_token', nonce: 'n' }, 'unauthorized_client'],
    [{ response_type: undefined }, 'invalid_request'],
    [{ response_mode: 'web_message' }, 'invalid_request'],
    [NO_PKCE, 'invalid_request'],
    [{ code_challenge_method: 'plain' }, 'invalid_request'],
    [{ resource_params: '!!' }, 'invalid_request'],
    [{ resource_params: 'bm90IGpzb24' }, 'invalid_request'],
    [{ resource_params: encoded({ Properties: [{ Key: 'acr', Value: 'other' }] }) }, 'invalid_request'],
    [{ amr_values: 'other' }, 'invalid_request'],
    [{ max_age: '-1' }, 'invalid_request'],
    [{ prompt: 'none login' }, 'invalid_request'],
    [{ id_token_hint: 'a.b.c' }, 'invalid_request'],
    [{ request: 'a.b.c' }, 'request_not_supported'],
    [{ prompt: 'none' }, 'login_required'],
  ])('the client is told, with its state, of %j', async (parameters, error) => {
    expect((await browser().authorize(parameters)).result).toEqual({
      error,
      error_description: expect.any(String),
      state: 'xyz',
    });
  });

  test('a repeated parameter goes to the client, unless it is the redirect URI', async () => {
    const jane = browser();
    expect((await jane.open(`${jane.authorizePath()}&resource=x`)).result.error_description).toMatch(
      /resource is repeated/,
    );
    expect((await jane.open(`${jane.authorizePath()}&redirect_uri=x`)).page.status).toBe(400);
  });

  test('a user outside the allowed groups is turned back', async () => {
    expect((await signedIn({ resource: PAYROLL }, await realm.newUser({ groups: [] }))).result).toMatchObject({
      error: 'access_denied',
      state: 'xyz',
    });
  });
});

describe('the sign-in page', () => {
  test('takes login_hint, username and domain_hint as text, under a strict policy', async () => {
    for (const name of ['login_hint', 'username']) {
      const { text, headers } = (await browser().authorize({ [name]: '"><b>@x', domain_hint: 'hint.test' })).page;
      expect(text).toContain('value="&#34;&#62;&#60;b&#62;@x"');
      expect(text).toContain('name@hint.test');
      expect(headers['content-security-policy']).toMatch(
        /^default-src 'none'; base-uri 'none'; img-src data:; style-src 'sha256-[^']+'; frame-ancestors 'none'$/,
      );
    }
  });

  test('says that a password is wrong, and keeps the request and its id', async () => {
    const id = randomUUID();
    const jane = await (await browser().authorize({ 'client-request-id': id })).enterPassword('jane', 'wrong');
    expect(jane.problem).toBe('The user name or password is wrong.');
    expect((await jane.enterPassword()).result.state).toBe('xyz');
    const types = (await realm.events('activity')).filter(({ requestId }) => requestId === id).map(({ type }) => type);
    expect(types).toEqual(expect.arrayContaining(['RequestRefused', 'SignedIn', 'CodeIssued']));
  });

  test("refuses another browser's form, and an old one", async () => {
    const [{ page }, other] = [await browser().authorize(), await browser().authorize()];
    expect((await other.submit('sign-in/password', {}, { page })).page.status).toBe(403);
    expect((await browser().submit('sign-in/password', {}, { page })).page.status).toBe(403);
    await other.authorize();
    world.clock.advance(1801);
    expect((await other.enterPassword()).problem).toMatch(/too long/);
  });

  test("cookies carry the realm's name, and scripts cannot read them", async () => {
    expect((await signedIn()).page.headers['set-cookie']).toMatch(
      new RegExp(`^__Host-keyward-session-${realm.name}=[\\w-]+; Path=/; Secure; HttpOnly`),
    );
  });
});

describe('asking for a particular sign-in', () => {
  test('prompt none is silent, and prompt login asks again', async () => {
    const jane = await signedIn();
    for (const prompt of ['none', 'select_account'])
      expect((await jane.authorize({ prompt })).result).toHaveProperty('code');
    expect((await jane.authorize({ prompt: 'none', resource: SECURE })).result.error).toBe('interaction_required');
    world.clock.advance(1);
    expect((await jane.authorize({ prompt: 'login' })).title).toBe('Sign in');
    expect((await jane.enterPassword()).result).toHaveProperty('code');
  });

  test('max_age asks again once the sign-in is older, and a session ends by itself', async () => {
    const jane = await signedIn();
    world.clock.advance(1000);
    expect((await jane.authorize({ max_age: '2000' })).result).toHaveProperty('code');
    expect((await jane.authorize({ max_age: '900', prompt: 'none' })).result.error).toBe('login_required');
    expect((await jane.signIn({ max_age: '0' })).result).toHaveProperty('code');
    world.clock.advance(8 * 3600);
    expect((await jane.authorize()).title).toBe('Sign in');
  });

  test('id_token_hint, even expired, must name the user', async () => {
    const id_token_hint = (await realm.password()).json.id_token;
    world.clock.advance(3601);
    expect((await (await signedIn()).authorize({ id_token_hint, prompt: 'none' })).result).toHaveProperty('code');
    const username = await realm.newUser();
    const other = await signedIn({}, username);
    world.clock.advance(1);
    expect((await other.authorize({ id_token_hint, prompt: 'none' })).result.error).toBe('login_required');
    expect((await other.signIn({ id_token_hint }, username)).result.error).toBe('login_required');
  });

  test('wiaormultiauthn needs MFA outside the intranet, padded or not, and hides amr_values', async () => {
    const jane = await signedIn({ resource_params: `${WIA}=`, amr_values: 'other' });
    expect(claimsOf((await (await jane.enterTotp()).redeem()).json.access_token).amr).toContain('mfa');
    expect((await jane.authorize({ resource_params: WIA })).result).toHaveProperty('code');
  });

  test('mfa_max_age and ngcmfa ask for the second factor again, and not for the password', async () => {
    const jane = await (await signedIn({ resource: SECURE })).enterTotp();
    const first = claimsOf((await jane.redeem()).json.id_token).mfa_auth_time;
    world.clock.advance(700);
    expect((await jane.authorize({ mfa_max_age: '3600' })).result).toHaveProperty('code');
    expect(claimsOf((await jane.redeem()).json.access_token).amr).toEqual(['pwd', 'otp', 'mfa']);
    for (const demand of [{ amr_values: 'ngcmfa' }, { mfa_max_age: '600' }])
      expect((await jane.authorize(demand)).title).toBe('Confirm it is you');
    expect(claimsOf((await (await jane.enterTotp()).redeem()).json.id_token).mfa_auth_time).toBeGreaterThan(
      first + 700,
    );
  });
});

describe('behavior levels', () => {
  test('level 1 needs resource, ignores the later parameters, and has no ID tokens or multi-resource refresh', async () => {
    const old = await world.realm({ behaviorLevel: 1 });
    const jane = browser(old);
    expect((await jane.authorize({ resource: undefined })).result.error).toBe('invalid_resource');
    const { json } = await (
      await jane.signIn({ scope: 'read', prompt: 'none', max_age: 'x', id_token_hint: 'x', amr_values: 'x' })
    ).redeem();
    expect(Object.keys(json).sort()).toEqual([
      'access_token',
      'expires_in',
      'refresh_token',
      'refresh_token_expires_in',
      'scope',
      'token_type',
    ]);
    expect(claimsOf((await old.refresh(json.refresh_token, { resource: PAYROLL })).json.access_token).aud).toBe(API);
    expectRefusal(await old.refresh(json.refresh_token, { scope: 'write' }), 'invalid_scope', /wider/);
    expect((await browser(old).authorize({ domain_hint: 'hint.test', nonce: 'n'.repeat(2000) })).page.text).toContain(
      'name@example.com',
    );
    expect((await old.password({ use_windows_client_authentication: 'true' })).status).toBe(200);
    expectRefusal(await old.clientCredentials(), 'invalid_client', /level 2/);
    for (const reply of [await old.onBehalfOf('x'), await old.token({ grant_type: 'srv_challenge' })])
      expectRefusal(reply, 'unsupported_grant_type', /level 2/);
  });

  test('level 2 ignores mfa_max_age', async () => {
    expect((await browser(await world.realm({ behaviorLevel: 2 })).signIn({ mfa_max_age: '0' })).result).toHaveProperty(
      'code',
    );
  });
});

describe('device single sign-on', () => {
  let device, second;
  beforeAll(async () => ([device, second] = [await Device.signedIn(realm), await Device.join(realm)]));
  const deviceOf = async (jane) => claimsOf((await jane.redeem()).json.access_token).deviceid;

  test('a PRT in a header or a cookie signs in user and device, with no page', async () => {
    const asCookie = { cookie: Object.entries(await device.ssoHeader())[0].join('=') };
    for (const headers of [await device.ssoHeader(), asCookie])
      expect(await deviceOf(await browser().authorize({ resource: MANAGED }, headers))).toBe(device.id);
  });

  test('a device credential proves the device, and the user still signs in', async () => {
    const jane = await browser().authorize({ resource: MANAGED }, await second.deviceHeader());
    expect(await deviceOf(await jane.enterPassword())).toBe(second.id);
  });

  test('a valid PRT wins over the device credential, and an invalid one gives way to it', async () => {
    expect(
      await deviceOf(
        await browser().authorize({}, { ...(await device.ssoHeader()), ...(await second.deviceHeader()) }),
      ),
    ).toBe(device.id);
    const jane = await browser().authorize(
      {},
      { ...(await device.ssoHeader({ request_nonce: 'forged' })), ...(await second.deviceHeader()) },
    );
    expect(await deviceOf(await jane.enterPassword())).toBe(second.id);
  });

  test('an invalid, forged, replayed or old credential is ignored', async () => {
    const [used, old] = [await device.ssoHeader(), { ...(await device.ssoHeader()), ...(await device.deviceHeader()) }];
    await browser().authorize({}, used);
    const ignored = async (headers) =>
      expect(await deviceOf(await (await browser().authorize({}, headers)).enterPassword())).toBeUndefined();
    await ignored(used);
    await ignored({ 'x-ms-RefreshTokenCredential': 'NA', 'x-ms-DeviceCredential': 'a.b.c' });
    await ignored(await device.ssoHeader({ request_nonce: undefined, iat: device.now }));
    await ignored({ 'x-ms-RefreshTokenCredential': device.exchangeRequest({ request_nonce: await device.nonce() }) });
    const forger = Object.assign(device.at(realm), { sessionKey: Buffer.alloc(32), key: rsaKey('transport') });
    await ignored({ ...(await forger.ssoHeader()), ...(await forger.deviceHeader()) });
    world.clock.advance(601);
    await ignored(old);
  });

  test('the session cookie alone proves no device, and ends with the device', async () => {
    const own = await Device.signedIn(realm);
    const jane = await browser().authorize({}, await own.ssoHeader());
    expect(await deviceOf(await jane.authorize())).toBeUndefined();
    expect((await jane.authorize({ resource: MANAGED })).result).toMatchObject({
      error: 'interaction_required',
      error_description: expect.stringMatching(/device/),
    });
    await realm.manage('PATCH', `/devices/${own.id}`, { enabled: false });
    expect((await jane.authorize({}, await own.ssoHeader())).title).toBe('Sign in');
  });

  test('a recovery code given in the browser still counts when a PRT takes over the session', async () => {
    const username = await realm.newUser({ totpSecret: undefined });
    const own = await Device.signedIn(realm, username);
    const enrolling = await signedIn({ resource: SECURE }, username);
    const secret = /id="secret"\s*>([^<]+)/.exec(enrolling.page.text)[1].replace(/\s/g, '');
    await enrolling.submit('enrol/totp', { code: realm.totp(secret) });
    const [recovery] = /[A-Z]{4}-[A-Z]{4}-[A-Z]{4}(?=<\/code)/.exec(enrolling.page.text);
    const jane = await signedIn({ resource: SECURE }, username);
    await jane.submit('sign-in/recovery', { recovery });
    await jane.authorize({ resource: SECURE }, await own.ssoHeader());
    expect(claimsOf((await jane.redeem()).json.access_token)).toMatchObject({
      deviceid: own.id,
      amr: expect.arrayContaining(['otp', 'mfa']),
    });
  });

  test('prompt login asks for the password despite a PRT', async () => {
    expect(
      await deviceOf(await (await browser().authorize({ prompt: 'login' }, await device.ssoHeader())).enterPassword()),
    ).toBe(device.id);
  });
});

describe('logout', () => {
  const logout = (jane, parameters = {}) => jane.open(`/adfs/oauth2/logout?${new URLSearchParams(parameters)}`);

  test('ends the session on the server, and refresh tokens survive', async () => {
    const jane = await signedIn();
    const [{ refresh_token }, copy] = [
      (await jane.redeem()).json,
      Object.assign(browser(), { cookies: new Map(jane.cookies) }),
    ];
    expect((await logout(jane)).title).toBe('You are signed out');
    expect([(await copy.authorize()).title, (await realm.refresh(refresh_token)).status]).toEqual(['Sign in', 200]);
  });

  test('returns only to an address of the named client, or of one in the session', async () => {
    const back = { post_logout_redirect_uri: CALLBACK, state: 'a b' };
    const id_token_hint = (await realm.password()).json.id_token;
    world.clock.advance(3601);
    const locationOf = async (jane, parameters) => (await logout(jane, parameters)).page.headers.location;
    for (const [jane, extra] of [
      [await signedIn(), {}],
      [browser(), { id_token_hint }],
      [browser(), { client_id: 'app' }],
    ]) {
      expect(await locationOf(jane, { ...back, ...extra })).toBe(`${CALLBACK}?state=a%20b`);
    }
    expect(await locationOf(browser(), back)).toBeUndefined();
    expect(
      await locationOf(await signedIn(), { id_token_hint, post_logout_redirect_uri: 'https://other.test/' }),
    ).toBeUndefined();
  });

  test('tells the clients of the session by front and back channel', async () => {
    const channels = {
      frontChannelLogoutUri: 'https://told.test/out?a=1',
      backChannelLogoutUri: `${site.origin}/logout`,
    };
    await realm.apply({ clients: [{ id: 'told', redirectUris: [CALLBACK], ...channels }] });
    const jane = await signedIn({ client_id: 'told', resource: undefined });
    const { sid, sub } = claimsOf((await jane.redeem({ client_id: 'told' })).json.id_token);
    const { text, headers } = (await logout(jane)).page;
    expect(text).toContain(`https://told.test/out?a=1&#38;iss=${encodeURIComponent(realm.authority)}&#38;sid=${sid}`);
    expect(headers['content-security-policy']).toContain('frame-src https://told.test');
    const token = new URLSearchParams((await until(() => site.requests[0])).body).get('logout_token');
    expect(claimsOf(token)).toMatchObject({
      iss: realm.authority,
      aud: 'told',
      sid,
      sub,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
  });

  test('a session ends together with the jobs that tell its clients, or not at all', async () => {
    const [own, client] = [await World.start(site.settings), { id: 'told', redirectUris: [CALLBACK] }];
    const it = await own.realm({ clients: [{ ...client, backChannelLogoutUri: `${site.origin}/late` }] });
    const jane = await browser(it).signIn({ client_id: 'told', resource: undefined });
    const { id_token: id_token_hint } = (await jane.redeem({ client_id: 'told' })).json;
    const path = `/adfs/oauth2/logout?${new URLSearchParams({ id_token_hint })}`;
    await own.query(
      "ALTER TABLE graphile_worker._private_jobs ADD CONSTRAINT broken CHECK (payload->>'sessionId' IS NULL)",
    );
    expect((await jane.open(path)).page.status).toBe(500);
    expect(await it.events('activity', 'SessionEnded')).toEqual([]);
    await own.query('ALTER TABLE graphile_worker._private_jobs DROP CONSTRAINT broken');
    await jane.open(path);
    await until(() => site.requests.some(({ url }) => url === '/late'));
  });
});

test('all of this left the store sound', () => world.expectSound());
