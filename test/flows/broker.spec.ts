import { createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { Broker } from '@keyward/client';
import { AUTHENTICATION_BROKER_CLIENT, REGISTRATION_CLIENT, WINDOWS_BROKER_CLIENT } from '@keyward/wire';
import { compactDecrypt, decodeProtectedHeader } from 'jose';
import { claimsOf, expectRefusal, rsaKey } from '../support/basics.js';
import { selfSigned } from '../support/certificates.js';
import { derive, Device, hs256, rs256, segment } from '../support/device.js';
import { API, DRS, MANAGED, PASSWORD, PAYROLL, SECURE } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, device;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
  device = await Device.signedIn(realm);
});

const fresh = (claims?, header?) => device.at(realm).signIn(claims, header);
const byToken = (refresh_token) => ({ grant_type: 'refresh_token', refresh_token });

describe('nonces', () => {
  test('need no client and no Content-Type, are all different, and write nothing', async () => {
    const before = await realm.events('activity');
    const replies = [undefined, 'application/soap+xml', 'no type'].map((type) =>
      realm.send('/adfs/oauth2/token/', { body: 'grant_type=srv_challenge', headers: { 'content-type': type } }),
    );
    const nonces = (await Promise.all(replies)).map(({ json }) => json);
    expect(nonces).toEqual(Array(3).fill({ Nonce: expect.stringMatching(/^[\w-]{40,}$/) }));
    expect(new Set(nonces.map(({ Nonce }) => Nonce)).size).toBe(3);
    expect(await realm.events('activity')).toEqual(before);
  });

  test('one serves several messages, but a signed request works once, however its signature is spelled', async () => {
    const request_nonce = await device.nonce();
    const [first, second] = [
      await device.prtRequest({ request_nonce }),
      await device.prtRequest({ request_nonce, win_ver: '10' }),
    ];
    expect([(await device.post(first)).status, (await device.post(second)).status]).toEqual([200, 200]);
    for (const again of [first, `${first}==`])
      expectRefusal(await device.post(again), 'invalid_grant', /already been used/);
  });

  test('a forged, missing or old nonce is refused', async () => {
    const request_nonce = await device.nonce();
    expectRefusal(
      await device.requestPrt({ request_nonce: randomBytes(54).toString('base64url') }),
      'invalid_grant',
      /not issued by this realm/,
    );
    expectRefusal(await device.requestPrt({ request_nonce: undefined }), 'invalid_grant', /request_nonce is missing/);
    world.clock.advance(601);
    expectRefusal(await device.requestPrt({ request_nonce }), 'invalid_grant', /request_nonce has expired/);
  });
});

describe('the PRT request', () => {
  test('gives a PRT, a session key for the transport key and an ID token, and no access token', async () => {
    const { json } = await device.requestPrt();
    expect(json).toEqual({
      token_type: 'pop',
      refresh_token: expect.stringMatching(/^[\w-]+\.[\w-]+$/),
      refresh_token_expires_in: 1_209_600,
      session_key_jwe: expect.any(String),
      id_token: expect.any(String),
    });
    const { plaintext, protectedHeader } = await compactDecrypt(json.session_key_jwe, rsaKey('transport').privateKey);
    expect([[...plaintext], protectedHeader]).toEqual([[0x20], { enc: 'A256GCM', alg: 'RSA-OAEP' }]);
    expect(claimsOf(json.id_token)).toMatchObject({
      aud: WINDOWS_BROKER_CLIENT,
      upn: 'Jane@contoso.test',
      deviceid: device.id,
      sid: expect.stringMatching(/^S-1-5-21/),
    });
  });

  test('takes the forms that real brokers send', async () => {
    const standardAlphabet = (value) => Buffer.from(JSON.stringify(value)).toString('base64');
    const claims = {
      client_id: AUTHENTICATION_BROKER_CLIENT,
      scope: 'openid aza ugs',
      resource: null,
      group_sids: [],
      win_ver: '???>>>~~~',
    };
    const request = await device.prtRequest(claims, { x5c: device.certificate, typ: undefined }, standardAlphabet);
    expect((await device.post(request, { windows_api_version: '2.2', client_info: '1', tgt: 'True' })).status).toBe(
      200,
    );
  });

  test.each([
    [{ password: 'wrong' }, 'invalid_grant', /name or password/],
    [{ password: 7 }, 'invalid_request', /must be a string/],
    [{ scope: 'openid' }, 'invalid_scope', /aza and openid/],
    [{ scope: 'aza' }, 'invalid_scope', /aza and openid/],
    [{ client_id: 'app' }, 'unauthorized_client', /only a broker client/],
    [{ client_id: 'nobody' }, 'invalid_client', /not registered/],
    [{ grant_type: 'device_token' }, 'invalid_request', /grant_type/],
  ])('a PRT request is refused with %j', async (claims, error, description) => {
    expectRefusal(await device.requestPrt(claims), error, description);
  });

  test('the registration client gets the 401 from which Windows recovers', async () => {
    expectRefusal(
      await device.requestPrt({ client_id: REGISTRATION_CLIENT }),
      'interaction_required',
      /authorization endpoint/,
      401,
    );
  });

  test('a user who needs MFA gets interaction_required', async () => {
    expectRefusal(
      await device.requestPrt({ username: await realm.newUser({ requireMfa: true }) }),
      'interaction_required',
      /second factor/,
    );
  });

  test('refuses a bad signature, a swapped alg, a malformed JWT and an unregistered certificate', async () => {
    const claims = claimsOf(await device.prtRequest());
    const x5c = [device.certificate];
    const stranger = await selfSigned('stranger');
    const swapped = `${segment({ alg: 'HS256', x5c, ctx: 'AAAA' })}.${segment(claims)}`;
    const publicKey = device.key.publicKey.export({ type: 'spki', format: 'pem' });
    for (const [request, error, description] of [
      [rs256({ x5c }, claims, stranger.privateKey), 'invalid_grant', /not signed with the device certificate's key/],
      [
        rs256({ x5c: [stranger.certificate.der.toString('base64')] }, claims, stranger.privateKey),
        'invalid_grant',
        /not registered/,
      ],
      [`${segment({ alg: 'none', x5c })}.${segment(claims)}.`, 'invalid_grant', /alg/],
      [
        `${swapped}.${createHmac('sha256', publicKey).update(swapped).digest('base64url')}`,
        'invalid_grant',
        /not a primary refresh token/,
      ],
      [rs256({ x5c: ['AAAA'] }, claims, device.key.privateKey), 'invalid_request', /device certificate is not/],
      [rs256({}, claims, device.key.privateKey), 'invalid_request', /x5c/],
      ['one.two', 'invalid_request', /three segments/],
      [`${segment([])}.${segment({})}.`, 'invalid_request', /not a JSON object/],
      [`${segment({})}.${Buffer.from('['.repeat(50)).toString('base64url')}.`, 'invalid_request', /limit of 32/],
    ]) {
      expectRefusal(await device.post(request), error, description);
    }
  });

  test("only a broker client's refresh token becomes a PRT, and it keeps its auth_time", async () => {
    const { refresh_token, id_token } = (await realm.password({ client_id: WINDOWS_BROKER_CLIENT, resource: DRS }))
      .json;
    world.clock.advance(100);
    expect(claimsOf((await device.requestPrt(byToken(refresh_token))).json.id_token).auth_time).toBe(
      claimsOf(id_token).auth_time,
    );
    expectRefusal(
      await device.requestPrt(byToken((await realm.password()).json.refresh_token)),
      'invalid_grant',
      /another client/,
    );
  });

  test('an earlier PRT renews on its own device only, and is never an ordinary refresh token', async () => {
    expect((await (await fresh(byToken(device.prt))).exchange()).status).toBe(200);
    expectRefusal(await (await Device.join(realm)).requestPrt(byToken(device.prt)), 'invalid_grant', /another device/);
    expectRefusal(
      await realm.refresh(device.prt, { client_id: WINDOWS_BROKER_CLIENT }),
      'invalid_grant',
      /not a refresh token/,
    );
    expectRefusal(
      await device.exchange({ refresh_token: (await realm.password()).json.refresh_token }),
      'invalid_grant',
      /not a primary refresh token/,
    );
  });
});

describe('the exchange', () => {
  test.each([1, 2])('with key derivation %i gives an encrypted, device-bound token', async (kdf_ver) => {
    const { json, text, headers } = await device.exchange({ resource: MANAGED }, { kdf_ver });
    expect(decodeProtectedHeader(text)).toEqual({
      alg: 'dir',
      enc: 'A256GCM',
      kid: 'session',
      ctx: expect.any(String),
    });
    expect(headers['content-type']).toBe('application/json;charset=UTF-8');
    expect(json).toEqual({
      access_token: expect.any(String),
      token_type: 'bearer',
      expires_in: 3600,
      scope: 'openid',
      id_token: expect.any(String),
    });
    expect(claimsOf(json.access_token)).toMatchObject({ aud: MANAGED, appid: 'app', deviceid: device.id });
    expect(claimsOf(json.id_token).aud).toBe('app');
  });

  test("a version 1 reply repeats the request's ctx", async () => {
    const request = device.exchangeRequest();
    expect(decodeProtectedHeader((await device.post(request)).text).ctx).toBe(decodeProtectedHeader(request).ctx);
  });

  test('scope aza gives a new PRT, which outlives the old one', async () => {
    const old = await fresh();
    world.clock.advance(13 * 86_400);
    const { json } = await old.exchange({ scope: 'openid aza', client_id: WINDOWS_BROKER_CLIENT, resource: null });
    expect(json.refresh_token_expires_in).toBe(1_209_600);
    world.clock.advance(2 * 86_400);
    expectRefusal(await old.exchange(), 'invalid_grant', /expired/);
    expect((await old.exchange({ refresh_token: json.refresh_token })).status).toBe(200);
    await device.signIn();
  });

  test('needs a fresh nonce, or iat and exp that are valid and bounded', async () => {
    const [{ now }, none] = [device, { iat: undefined, exp: undefined }];
    expect((await device.exchange({ ...none, request_nonce: await device.nonce() })).status).toBe(200);
    expect((await device.exchange({ iat: `${now - 3600}`, exp: `${now + 3600}` })).status).toBe(200);
    for (const [claims, why] of [
      [none, /no valid iat/],
      [{ exp: 'soon' }, /no valid exp/],
      [{ iat: now - 600, exp: now - 1 }, /expired/],
      [{ iat: now + 900, exp: now + 1000 }, /not yet valid/],
      [{ exp: now + 86_400 }, /limit of 2 hours/],
      [{ request_nonce: 'forged' }, /not issued/],
      [{ request_nonce: await device.nonce(), exp: now - 1 }, /expired/],
    ]) {
      expectRefusal(await device.exchange(claims), 'invalid_grant', why);
    }
    const once = device.exchangeRequest({ request_nonce: await device.nonce() });
    expect([(await device.post(once)).status, (await device.post(once)).status]).toEqual([200, 400]);
  });

  test.each([
    [{ resource: 'https://nowhere.test' }, 'invalid_resource', /not registered/],
    [{ resource: 'https://forbidden.test' }, 'unauthorized_client', /no permission/],
    [{ resource: SECURE }, 'interaction_required', /second factor/],
    [{ client_id: 'web' }, 'unauthorized_client', /through a broker/],
    [{ client_id: 'nobody' }, 'invalid_client', /not registered/],
    [{ scope: 'read' }, 'invalid_scope', /openid/],
    [{ grant_type: 'password' }, 'invalid_request', /grant_type/],
  ])('an exchange is refused with %j', async (claims, error, description) => {
    expectRefusal(await device.exchange(claims), error, description);
  });

  test('refuses a wrong session key, and a missing ctx', async () => {
    const claims = claimsOf(device.exchangeRequest());
    expectRefusal(await device.post(hs256(randomBytes(32), {}, claims)), 'invalid_grant', /session key/);
    expectRefusal(await device.exchange({}, { ctx: undefined }), 'invalid_request', /no ctx/);
    expectRefusal(await device.exchange({}, { kdf_ver: 3 }), 'invalid_request', /kdf_ver/);
  });

  test('asking for ngcmfa gets the 401 on which Windows starts Hello set-up', async () => {
    expectRefusal(
      await device.exchange({ resource: DRS, amr_values: 'ngcmfa' }),
      'interaction_required',
      /second factor/,
      401,
    );
  });

  test('a PRT asked for with kdf_ver 2 refuses version 1, and so do its successors', async () => {
    const strict = await fresh({}, { kdf_ver: 2 });
    const { refresh_token } = (await strict.exchange({ scope: 'openid aza' }, { kdf_ver: 2 })).json;
    for (const reply of [
      await strict.exchange(),
      await strict.exchange({ refresh_token }),
      await (await fresh(byToken(strict.prt))).exchange(),
    ]) {
      expectRefusal(reply, 'invalid_grant', /needs kdf_ver 2/);
    }
  });

  test('a realm can require version 2, and below level 3 has only version 1', async () => {
    const other = await world.realm({ broker: { requireKdf2: true } });
    const there = await Device.signedIn(other);
    expectRefusal(await there.exchange(), 'invalid_grant', /needs kdf_ver 2/);
    await other.apply({ broker: { requireKdf2: false }, behaviorLevel: 2 });
    expectRefusal(await there.exchange({}, { kdf_ver: 2 }), 'invalid_grant', /level 3/);
    expect((await there.exchange()).status).toBe(200);
  });

  test('a confidential client can opt in, and any client can ask for the CBC reply', async () => {
    await realm.apply({
      clients: [
        { id: 'opted', type: 'confidential', allowBroker: true, brokerReplyCipher: 'cbc', permissions: { [API]: [] } },
      ],
    });
    const { text } = await device.post(device.exchangeRequest({ client_id: 'opted' }));
    const [, , iv, ciphertext, tag] = text.split('.').map((part) => Buffer.from(part, 'base64url'));
    const decipher = createDecipheriv(
      'aes-256-cbc',
      derive(device.sessionKey, Buffer.from(decodeProtectedHeader(text).ctx, 'base64')),
      iv,
    );
    expect([
      tag.length,
      JSON.parse(Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString()).token_type,
    ]).toEqual([0, 'bearer']);
  });
});

describe('a PRT stops at once', () => {
  test.each([
    [
      'the password changes',
      (own) => realm.manage('PATCH', `/users/${own.username}`, { password: `${PASSWORD}2` }),
      /password has been changed/,
    ],
    ['the user is signed out', (own) => realm.manage('POST', `/users/${own.username}/sign-out`), /signed out/],
    ['the user is removed', (own) => realm.manage('DELETE', `/users/${own.username}`), /disabled/],
    [
      'it is revoked',
      (own) => realm.send('/adfs/oauth2/revoke', { form: { client_id: WINDOWS_BROKER_CLIENT, token: own.prt } }),
      /revoked/,
    ],
    [
      "the device's certificate is revoked",
      async (own) => {
        const { serial } = (await realm.manage('GET', '/certificates')).items.find(
          ({ deviceId }) => deviceId === own.id,
        );
        await realm.manage('POST', `/certificates/${serial}/revocation`);
        expectRefusal(await own.requestPrt(), 'invalid_grant', /not registered/);
      },
      /device/,
    ],
  ])('when %s', async (_, end, description) => {
    const own = await Device.signedIn(realm, await realm.newUser());
    expect((await own.exchange()).status).toBe(200);
    await end(own);
    expectRefusal(await own.exchange(), 'invalid_grant', description);
  });

  test('and enabling the device again does not revive it', async () => {
    const own = await Device.signedIn(realm);
    for (const enabled of [false, true]) await realm.manage('PATCH', `/devices/${own.id}`, { enabled });
    expectRefusal(await own.exchange(), 'invalid_grant', /has been disabled/);
    expectRefusal(await own.requestPrt(byToken(own.prt)), 'invalid_grant', /has been disabled/);
    expect((await (await own.signIn()).exchange()).status).toBe(200);
  });
});

test('the broker client joins, signs in, brokers tokens and renews its PRT from saved state', async () => {
  const options = { fetch: world.fetch, now: () => world.clock.now() };
  const joined = await Broker.join({
    ...options,
    authority: realm.authority,
    accessToken: await realm.accessToken({ resource: DRS }),
    displayName: 'Laptop',
  });
  await expect(joined.acquireToken({ clientId: 'app' })).rejects.toMatchObject({ code: 'login_required' });
  await expect(joined.signInWithPassword('jane', 'wrong')).rejects.toMatchObject({
    code: 'invalid_grant',
    status: 400,
  });
  await joined.signInWithPassword('jane', PASSWORD);
  const broker = new Broker(JSON.parse(JSON.stringify(joined.state)), options);
  for (const days of [8, 8]) {
    world.clock.advance(days * 86_400);
    const { access_token } = await broker.acquireToken({ clientId: 'app', resource: PAYROLL });
    expect(claimsOf(access_token)).toMatchObject({ aud: PAYROLL, deviceid: joined.state.deviceId });
  }
  expect(broker.state.prt.kdfVersion).toBe(2);
});

test('an expired device certificate is refused', async () => {
  world.clock.advance(3651 * 86_400);
  expectRefusal(await device.requestPrt(), 'invalid_grant', /certificate has expired/);
});

test('all of this left the store sound', () => world.expectSound());
