import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { decodeKeyCredential, encodeRsa1, exportSpki } from '@keyward/wire';
import { claimsOf, expectRefusal, rsaKey } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { Device, sha256 } from '../support/device.js';
import { DRS, PASSWORD, SECURE, TOTP_SECRET } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const kngcOf = (name, bits?) => ({ kngc: encodeRsa1(rsaKey(name, bits).publicKey).toString('base64') });
const keysOf = async ({ realm: of, username }) => (await of.manage('GET', `/users/${username}/keys`)).items;
const newDevice = async (of = realm) => Device.signedIn(of, await of.newUser());

async function withKey(of = realm) {
  const device = await newDevice(of);
  return Object.assign(device, { kid: await device.registerKey() });
}

function expectErrorDetails(reply, status, message) {
  const constant = { response: 'ERROR_FAIL', target: 'ProvisionKey', innererror: { trace: 'null', context: 'null' } };
  expect({ status: reply.status, ...reply.json }).toEqual({
    status,
    code: expect.any(String),
    message: expect.stringMatching(message),
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    ...constant,
  });
  expect(reply.headers['request-id']).toHaveLength(36);
}

describe('key provisioning', () => {
  test('stores a KEYCREDENTIALLINK_BLOB, and answers with kid, upn, pctx and the request ids', async () => {
    const [device, id] = [await newDevice(), randomUUID()];
    const token = await device.provisioningToken();
    const before = world.clock.now();
    const { json, headers } = await device.postKey(token, kngcOf('hello'), {
      headers: { 'client-request-id': id, 'return-client-request-id': 'true' },
    });
    expect(json).toEqual({
      kid: expect.stringMatching(/^[\da-f-]{36}$/),
      upn: device.username,
      pctx: expect.any(String),
    });
    expect([headers['client-request-id'], headers['request-id'] === id]).toEqual([id, false]);
    const [, count, hex, dn] = /^B:(\d+):([\dA-F]+):(.*)$/.exec((await keysOf(device))[0].keyCredentialLink);
    expect([count, dn]).toEqual(['828', `CN=${device.username},CN=Users,DC=contoso,DC=test`]);
    const blob = decodeKeyCredential(Buffer.from(hex, 'hex'));
    expect(blob).toMatchObject({
      usage: 1,
      source: 0,
      deviceId: device.id,
      customInformation: Buffer.of(1, 2),
      keyId: sha256(blob.material),
    });
    expect(+blob.created).toBeGreaterThanOrEqual(before);
    expect(+blob.created).toBeLessThanOrEqual(world.clock.now());
  });

  test('takes api-version in a header and a body that ends in NUL; the same key adds nothing; keys are limited', async () => {
    const device = await withKey(await world.realm({ hello: { maxKeysPerUser: 1 } }));
    const token = await device.provisioningToken();
    const body = `${JSON.stringify({ kngc: exportSpki(rsaKey('hello').publicKey).toString('base64') })}\0`;
    const again = await device.postKey(token, undefined, { query: '/', headers: { 'api-version': '1.0' }, body });
    expect([again.json.kid, again.headers['client-request-id']]).toEqual([device.kid, undefined]);
    expectErrorDetails(await device.postKey(token, kngcOf('stranger')), 400, /limit of 1 keys/);
    expect(await keysOf(device)).toHaveLength(1);
  });

  test('a bad request gets 400 with ErrorDetails, and stores nothing', async () => {
    const device = await newDevice();
    const [token, good] = [await device.provisioningToken(), kngcOf('hello')];
    const asKngc = (bytes) => ({ kngc: Buffer.from(bytes).toString('base64') });
    for (const [json, options, message] of [
      [good, { query: '' }, /api-version must be 1.0/],
      [good, { query: '?api-version=2.0' }, /api-version must be 1.0/],
      [good, { headers: { 'api-version': '1.0' } }, /not in both/],
      [good, { headers: { accept: 'text/xml' } }, /accept/],
      [good, { headers: { accept: undefined } }, /accept/],
      [undefined, { body: 'not json' }, /not JSON/],
      [{}, {}, /kngc is missing/],
      [{ kngc: '!!' }, {}, /not base64/],
      [asKngc('ThisIsAnExampleAsymmetricKey'), {}, /not an RSA/],
      [asKngc(exportSpki(generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey)), {}, /not an RSA/],
      [asKngc(JSON.stringify(rsaKey('hello').privateKey.export({ format: 'jwk' }))), {}, /not a public key/],
      [kngcOf('weak', 1024), {}, /1024 bits/],
    ]) {
      expectErrorDetails(await device.postKey(token, json, options), 400, message);
    }
    const id = randomUUID();
    expect((await device.postKey(token, {}, { headers: { 'client-request-id': id } })).json.clientrequestid).toBe(id);
    expect(await keysOf(device)).toEqual([]);
  });

  test('a token without device, fresh MFA or the right audience gets 401', async () => {
    const device = await newDevice();
    const refused = async (token, message) =>
      expectErrorDetails(await device.postKey(token, kngcOf('hello')), 401, message);
    const withoutDevice = await (
      await new Browser(realm).signIn({ resource: DRS, amr_values: 'ngcmfa' }, device.username)
    ).enterTotp();
    await refused(undefined, /no access token/);
    await refused((await withoutDevice.redeem()).json.access_token, /deviceid/);
    await refused((await device.exchange({ resource: DRS })).json.access_token, /MFA/);
    await refused((await device.exchange()).json.access_token, /not for urn:ms-drs/);
    const stale = await device.provisioningToken();
    world.clock.advance(601);
    await refused(stale, /last ten minutes/);
    const token = await device.provisioningToken();
    await realm.manage('PATCH', `/devices/${device.id}`, { enabled: false });
    await refused(token, /device is disabled/);
    expect(await keysOf(device)).toEqual([]);
  });

  test('a token without a upn, or of a removed user, gets 401', async () => {
    await realm.apply({ users: [{ samAccountName: 'plain', password: PASSWORD, totpSecret: TOTP_SECRET }] });
    const device = await Device.signedIn(realm, 'plain');
    const token = await device.provisioningToken();
    expectErrorDetails(await device.postKey(token, kngcOf('hello')), 401, /upn/);
    await realm.manage('DELETE', '/users/plain');
    expectErrorDetails(await device.postKey(token, kngcOf('hello')), 401, /disabled/);
  });

  test('a Hello key does not vouch for another', async () => {
    const device = await withKey();
    await device.signIn(await device.helloProof());
    expectErrorDetails(
      await device.postKey((await device.exchange({ resource: DRS })).json.access_token, kngcOf('stranger')),
      401,
      /not by a Hello key/,
    );
    expect((await new Browser(realm).authorize({ amr_values: 'ngcmfa' }, await device.ssoHeader())).title).toBe(
      'Confirm it is you',
    );
  });
});

describe('a PRT by Hello key', () => {
  let device;
  beforeAll(async () => (device = await withKey()));
  const request = async (claims?, header?) => device.requestPrt(await device.helloProof(claims, header));

  test('counts as MFA, survives a new password, and ends with the key', async () => {
    const own = await withKey();
    await own.signIn(await own.helloProof());
    await realm.manage('PATCH', `/users/${own.username}`, { password: 'another password' });
    expect(claimsOf((await own.exchange({ resource: SECURE })).json.access_token).amr).toEqual(['ngc', 'mfa']);
    await realm.manage('DELETE', `/users/${own.username}/keys/${own.kid}`);
    expectRefusal(await own.exchange(), 'invalid_grant', /key has been removed/);
    expectRefusal(await own.requestPrt(await own.helloProof()), 'invalid_grant', /not signed by a key/);
  });

  test("takes the kid as the specification words it, and Windows' aud and times", async () => {
    const [{ keyCredentialLink }] = await keysOf(device);
    for (const value of [keyCredentialLink, Buffer.from(keyCredentialLink.split(':')[2], 'hex')]) {
      expect((await request({}, { kid: sha256(value).toString('base64') })).status).toBe(200);
    }
    expect(
      (await request({ aud: realm.url('/adfs/ls/').toUpperCase(), iat: `${device.now}`, exp: `${device.now + 600}` }))
        .status,
    ).toBe(200);
  });

  test('an assertion works once, with a nonce or without', async () => {
    for (const claims of [{}, { request_nonce: undefined }]) {
      const proof = await device.helloProof(claims);
      expect((await device.requestPrt(proof)).status).toBe(200);
      expectRefusal(await device.requestPrt(proof), 'invalid_grant', /already been used/);
    }
  });

  test('refuses a wrong user, key, signature, audience, nonce or lifetime', async () => {
    for (const [claims, header, why] of [
      [{ iss: 'jane' }, {}, /not signed by a key/],
      [{ iss: 'nobody@contoso.test' }, {}, /not signed by a key/],
      [{}, { kid: 'AAAA' }, /not signed by a key/],
      [{}, { alg: 'none' }, /not signed by a key/],
      [{}, { use: undefined }, /use: ngc/],
      [{ aud: 'common' }, {}, /aud/],
      [{ iat: undefined }, {}, /no valid iat/],
      [{ exp: undefined }, {}, /no valid exp/],
      [{ request_nonce: 'forged' }, {}, /not issued/],
      [{ exp: device.now - 1 }, {}, /expired/],
      [{ request_nonce: undefined, exp: device.now + 86_400 }, {}, /limit of 2 hours/],
    ]) {
      expectRefusal(await request(claims, header), 'invalid_grant', why);
    }
    const kid = sha256(encodeRsa1(device.helloKey.publicKey)).toString('base64');
    expectRefusal(
      await device.requestPrt(await device.assertion({ use: 'ngc', kid }, rsaKey('stranger'))),
      'invalid_grant',
      /not signed by a key/,
    );
  });

  test('a key works from its own device only, unless the realm allows any, and never once that device is disabled', async () => {
    const own = await withKey(await world.realm());
    const other = await Device.join(own.realm);
    expectRefusal(await other.requestPrt(await own.helloProof()), 'invalid_grant', /another device/);
    await own.realm.apply({ hello: { anyDevice: true, assertionAudiences: ['common'] } });
    await other.signIn(await own.helloProof({ aud: 'common' }));
    await own.realm.manage('PATCH', `/devices/${own.id}`, { enabled: false });
    expectRefusal(await other.exchange(), 'invalid_grant', /key's device is disabled/);
  });

  test("resetting a user's factors removes their keys", async () => {
    await realm.manage('DELETE', `/users/${device.username}/factors`);
    expect(await keysOf(device)).toEqual([]);
  });
});

test('all of this left the store sound', () => world.expectSound());
