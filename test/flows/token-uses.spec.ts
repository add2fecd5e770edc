import { claimsOf, expectRefusal } from '../support/basics.js';
import { approvedDeviceCode, Browser } from '../support/browser.js';
import { Device, joinRequest, postJoin, requestLogonCertificate } from '../support/device.js';
import { API, DRS, PAYROLL, SECRET, SECURE } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const WEB = { client_id: 'web', client_secret: SECRET };
const userInfo = (token, headers = {}) =>
  realm.send('/adfs/userinfo', { headers: { authorization: `Bearer ${token}`, ...headers } });
const introspect = async (token, client = WEB) =>
  (await realm.send('/adfs/oauth2/introspect', { form: { token, ...client } })).json;
const revoke = (token, client = WEB) => realm.send('/adfs/oauth2/revoke', { form: { token, ...client } });

describe('userinfo', () => {
  test("takes any user token with openid, and answers by scope with the ID token's sub", async () => {
    const { access_token, id_token } = (await realm.password({ scope: 'openid email' })).json;
    expect((await userInfo(access_token)).json).toEqual({ sub: claimsOf(id_token).sub, email: 'jane@mail.test' });
    expect((await realm.send('/adfs/userinfo', { form: { access_token } })).status).toBe(200);
    expect(Object.keys((await userInfo(await realm.accessToken({ resource: undefined }))).json)).toEqual(['sub']);
  });

  test('refuses other tokens with a Bearer challenge', async () => {
    const { access_token, id_token } = (await realm.password({ scope: 'read' })).json;
    for (const token of [access_token, id_token, (await realm.clientCredentials()).json.access_token, '']) {
      const reply = await userInfo(token);
      expectRefusal(reply, 'invalid_token', /./, 401);
      expect(reply.headers['www-authenticate']).toMatch(/^Bearer error="invalid_token"/);
    }
  });
});

describe('introspection and revocation', () => {
  test("only a token's client and its resource learn about it", async () => {
    const { access_token, refresh_token } = (await realm.password({ ...WEB, resource: PAYROLL })).json;
    const asApi = { client_id: API, client_secret: SECRET };
    expect(await introspect(access_token)).toMatchObject({
      active: true,
      client_id: 'web',
      scope: 'read',
      username: 'Jane@contoso.test',
    });
    expect(await introspect(refresh_token)).toMatchObject({ active: true, client_id: 'web' });
    expect(await introspect(await realm.accessToken(), asApi)).toMatchObject({ active: true, aud: API });
    for (const token of [access_token, refresh_token, 'nonsense'])
      expect(await introspect(token, asApi)).toEqual({ active: false });
    expect(await introspect(access_token, { client_id: 'app' })).toMatchObject({ error: 'invalid_client' });
  });

  test('revoking an access token ends it alone; revoking a refresh token ends all that came from it', async () => {
    const { access_token, refresh_token } = (await realm.password({ ...WEB, scope: 'user_impersonation' })).json;
    expect((await revoke(access_token)).status).toBe(200);
    expect(await introspect(access_token)).toEqual({ active: false });
    const second = (await realm.refresh(refresh_token, WEB)).json.access_token;
    const downstream = (await realm.onBehalfOf(second)).json.refresh_token;
    await revoke(refresh_token);
    expect(await introspect(second)).toEqual({ active: false });
    expectRefusal(await realm.refresh(refresh_token, WEB), 'invalid_grant', /revoked/);
    expectRefusal(
      await realm.refresh(downstream, { client_id: API, client_secret: SECRET }),
      'invalid_grant',
      /revoked/,
    );
  });

  test("a client cannot revoke another's token, and an unknown token is no error", async () => {
    const { refresh_token } = (await realm.password()).json;
    expectRefusal(await revoke(refresh_token), 'unauthorized_client', /another client/);
    expect((await realm.refresh(refresh_token)).status).toBe(200);
    expect((await revoke('nonsense')).status).toBe(200);
  });
});

test("CORS allows the client's own origins, on errors too", async () => {
  await realm.apply({ clients: [{ id: 'spa', redirectUris: ['https://spa.test/'] }] });
  const allowed = async (origin, form) =>
    (await realm.token({ grant_type: 'refresh_token', refresh_token: 'x', ...form }, { origin })).headers[
      'access-control-allow-origin'
    ];
  expect(await allowed('https://spa.test', { client_id: 'spa' })).toBe('https://spa.test');
  expect(await allowed('https://spa.test', { client_id: 'app' })).toBeUndefined();
  expect(await allowed('https://other.test', { client_id: 'spa' })).toBeUndefined();
  expect((await userInfo('x', { origin: 'https://spa.test' })).headers['access-control-allow-origin']).toBe(
    'https://spa.test',
  );
  const preflight = await realm.send('/adfs/userinfo', { method: 'OPTIONS', headers: { origin: 'https://spa.test' } });
  expect(preflight).toMatchObject({ status: 204, headers: { 'access-control-allow-origin': 'https://spa.test' } });
});

describe('the device code grant', () => {
  const start = (form = {}) =>
    realm.send('/adfs/oauth2/devicecode/', { form: { client_id: 'app', resource: API, ...form } });
  const poll = (form) =>
    realm.token({ grant_type: 'urn:ietf:params:oauth:grant-type:device_code', client_id: 'app', ...form });

  test("waits for the user, takes AD FS's aliases, and works once", async () => {
    const { json } = await start();
    const url = realm.url('/adfs/oauth2/deviceauth');
    expect(json).toMatchObject({
      verification_uri: url,
      verification_url: url,
      interval: 5,
      expires_in: 900,
      message: expect.stringContaining(json.user_code),
    });
    const { device_code, user_code } = json;
    for (const form of [{ device_code }, { code: device_code, grant_type: 'device_code' }])
      expectRefusal(await poll(form), 'authorization_pending', /not yet/);
    const browser = await new Browser(realm).enterUserCode(
      `${user_code.slice(0, 4)}- ${user_code.slice(4)}`.toLowerCase(),
    );
    expect(browser.title).toBe('Allow Expenses?');
    await browser.answer('allow');
    expectRefusal(await poll({ device_code, code: 'other' }), 'invalid_request', /differ/);
    expectRefusal(await poll({ device_code, ...WEB }), 'invalid_grant', /another client/);
    expect(claimsOf((await poll({ device_code, code: device_code })).json.access_token)).toMatchObject({
      aud: API,
      upn: 'Jane@contoso.test',
    });
    expectRefusal(await poll({ device_code }), 'invalid_grant', /already been used/);
  });

  test('can be denied, and expires', async () => {
    const [denied, late] = [(await start()).json, (await start()).json];
    await (await new Browser(realm).enterUserCode(denied.user_code)).answer('deny');
    expectRefusal(await poll({ device_code: denied.device_code }), 'access_denied', /turned/);
    world.clock.advance(901);
    expectRefusal(await poll({ device_code: late.device_code }), 'expired_token', /expired/);
    expect((await new Browser(realm).enterUserCode(late.user_code)).problem).toMatch(/wrong, has expired/);
    expectRefusal(await start({ resource: 'https://nowhere.test' }), 'invalid_request', /not registered/);
  });

  test('asks for MFA where the resource needs it', async () => {
    const { device_code, user_code } = (await start({ resource: SECURE })).json;
    await (await (await new Browser(realm).enterUserCode(user_code)).enterTotp()).answer('allow');
    expect(claimsOf((await poll({ device_code })).json.access_token).amr).toContain('mfa');
  });

  test('guesses of user codes are limited', async () => {
    const [browser, username] = [new Browser(realm), await realm.newUser()];
    for (let guess = 0; guess < 10; guess++) await browser.enterUserCode('BBBBBBBBB', username);
    expect((await browser.enterUserCode((await start()).json.user_code)).problem).toMatch(/limit of 10/);
  });

  test('its tokens, even refreshed, never join a device, register a key, become a PRT or get a certificate', async () => {
    await realm.apply({
      clients: [
        {
          id: 'tv-broker',
          broker: true,
          grants: ['device_code', 'refresh_token'],
          permissions: { [DRS]: [], [API]: ['logon_cert'] },
        },
      ],
    });
    const client = { client_id: 'tv-broker' };
    const { refresh_token } = (await realm.token(await approvedDeviceCode(realm, { ...client, resource: DRS }))).json;
    const { access_token } = (await realm.refresh(refresh_token, client)).json;
    const device = await Device.join(realm);
    expect((await postJoin(realm, access_token, await joinRequest())).json.Message).toMatch(/device code/);
    expect((await device.postKey(access_token, { kngc: 'AAAA' })).json.message).toMatch(/device code/);
    expectRefusal(
      await device.requestPrt({ grant_type: 'refresh_token', refresh_token }),
      'invalid_grant',
      /device code/,
    );
    const forApi = (await realm.refresh(refresh_token, { ...client, resource: API })).json.access_token;
    expectRefusal(await requestLogonCertificate(realm, forApi), 'invalid_grant', /device code/);
  });
});

test('all of this left the store sound', () => world.expectSound());
