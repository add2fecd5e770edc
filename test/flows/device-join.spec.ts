import { randomBytes, X509Certificate } from 'node:crypto';
import { Certificate, decodeKeyCredential, encodeRsa1, guidToWindowsBytes } from '@keyward/wire';
import { expectRefusal, rsaKey, times } from '../support/basics.js';
import { csrOf, Device, joinRequest, postJoin } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { DRS } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, token;
beforeAll(async () => {
  world = await World.start({ devicePort: 0 });
  realm = await world.realm();
  token = await realm.accessToken({ resource: DRS });
});

const devices = async (of = realm) => (await of.manage('GET', '/devices')).items;
const csr = (Data) => ({ CertificateRequest: { Type: 'pkcs10', Data } });

function expectJoinError(reply, status, message) {
  const ErrorType = status === 401 ? 'AuthenticationError' : 'InvalidParameter';
  expect({ status: reply.status, ...reply.json }).toEqual({
    status,
    ErrorType,
    Message: expect.stringMatching(message),
    TraceId: expect.any(String),
    Time: expect.any(String),
  });
}

test.each(['1.0', '2.0'])(
  'api-version %s gives a certificate of the device CA, and stores the device',
  async (version) => {
    const { json } = await postJoin(realm, token, await joinRequest(), `/?api-version=${version}`);
    const der = Buffer.from(json.Certificate.RawBody, 'base64');
    const [certificate, ca] = [
      new X509Certificate(der),
      new X509Certificate((await realm.send('/pki/device.crt')).bytes),
    ];
    expect(json).toMatchObject({
      Certificate: { Thumbprint: certificate.fingerprint.replaceAll(':', '') },
      User: { Upn: 'Jane@contoso.test' },
      MembershipChanges: [{ LocalSID: 'S-1-5-32-544', AddSIDs: [] }],
    });
    expect([
      certificate.verify(ca.publicKey),
      certificate.checkPrivateKey(rsaKey('device').privateKey),
      certificate.ca,
    ]).toEqual([true, true, false]);
    const device = (await devices()).find(({ id }) => `CN=${id}` === certificate.subject);
    expect(device).toMatchObject({
      displayName: 'Front desk PC',
      enabled: true,
      altSecurityIdentities: [expect.stringContaining(json.Certificate.Thumbprint)],
    });
    expect(decodeKeyCredential(Buffer.from(device.keyCredential, 'base64'))).toMatchObject({
      usage: 2,
      deviceId: device.id,
      material: encodeRsa1(rsaKey('transport').publicKey),
    });
    const { value } = new Certificate(der).extensions.find(({ id }) => id === '1.2.840.113556.1.5.284.2');
    expect(value.toString('hex')).toBe(`048110${guidToWindowsBytes(device.id).toString('hex')}`);
  },
);

test('takes a body that ends in NUL, and a transport key as a JWK', async () => {
  const TransportKey = Buffer.from(JSON.stringify(rsaKey('transport').publicKey.export({ format: 'jwk' }))).toString(
    'base64',
  );
  const body = `${JSON.stringify(await joinRequest({ TransportKey, JoinType: 0, attributes: {} }))}\0`;
  const { json } = await realm.send('/enrollmentserver/DEVICE?api-version=1.0', {
    body,
    headers: { authorization: `Bearer ${token}` },
  });
  await new Device(realm, 'jane', json.Certificate.RawBody).signIn();
});

test('refuses bad input, and stores nothing', async () => {
  const before = await devices();
  const flipped = Buffer.from(await csrOf(rsaKey('device')), 'base64');
  flipped[flipped.length - 1] ^= 1;
  const nested = Array.from({ length: 40 }).reduce(
    (inner) => Buffer.concat([Buffer.of(0x30, inner.length), inner]),
    Buffer.alloc(0),
  );
  const secret = rsaKey('transport').privateKey.export({ type: 'pkcs1', format: 'der' });
  for (const [fields, message] of [
    [csr('!!'), /CSR is not base64/],
    [csr(Buffer.from('not a request').toString('base64')), /CSR is not/],
    [csr(nested.toString('base64')), /limit of 32/],
    [csr(flipped.toString('base64')), /signature does not match/],
    [csr(await csrOf(rsaKey('weak', 1024))), /1024 bits, and the limit is 2048 to 8192/],
    [{ CertificateRequest: undefined }, /CertificateRequest is missing/],
    [{ TransportKey: Buffer.from('RSA1 short').toString('base64') }, /TransportKey is cut short/],
    [{ TransportKey: encodeRsa1(rsaKey('weak').publicKey).toString('base64') }, /1024 bits/],
    [{ TransportKey: secret.toString('base64') }, /not a public key/],
    [{ DeviceDisplayName: 'a\0b' }, /control characters/],
    [{ JoinType: 9 }, /JoinType/],
  ]) {
    expectJoinError(await postJoin(realm, token, await joinRequest(fields)), 400, message);
  }
  expectJoinError(await postJoin(realm, token, await joinRequest(), ''), 400, /api-version/);
  expectJoinError(await postJoin(realm, token, { padding: randomBytes(200_000).toString('hex') }), 413, /limit/);
  expect(await devices()).toEqual(before);
});

test("needs a user's token for the registration resource, and not a device-bound one", async () => {
  const bound = (await (await Device.signedIn(realm)).exchange({ resource: DRS })).json.access_token;
  for (const [given, message] of [
    [undefined, /no access token/],
    ['a.b.c', /not an access token/],
    [await realm.accessToken(), /is not for urn:ms-drs/],
    [(await realm.clientCredentials({ resource: DRS })).json.access_token, /not for a user/],
    [bound, /device-bound/],
  ]) {
    expectJoinError(await postJoin(realm, given, await joinRequest()), 401, message);
  }
});

test('the limit of devices holds under concurrent joins, and MFA is the default', async () => {
  const small = await world.realm({ deviceRegistration: { requireMfa: false, maxDevicesPerUser: 2 } });
  const [own, request] = [await small.accessToken({ resource: DRS }), await joinRequest()];
  const replies = await times(6, () => postJoin(small, own, request));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 200, 400, 400, 400, 400]);
  expectJoinError(
    replies.find(({ status }) => status === 400),
    400,
    /limit of 2 devices/,
  );
  expect((await small.manage('GET', '/certificates')).items).toHaveLength(2);

  const strict = await world.realm({ deviceRegistration: {} });
  expectRefusal(await strict.password({ resource: DRS }), 'interaction_required', /second factor/);
});

test('a device removes itself by its own certificate, on a port that serves nothing else', async () => {
  const removalHost = `${realm.name}.localhost:${world.server.ports.device}`;
  await realm.apply({ deviceRegistration: { removalHost } });
  const [device, other] = [await Device.signedIn(realm), await Device.join(realm)];
  const clientOf = ({ certificate, key }) =>
    httpClient(world.ca, undefined, {
      cert: new Certificate(Buffer.from(certificate, 'base64')).pem,
      key: key.privateKey.export({ type: 'pkcs8', format: 'pem' }),
    });
  const remove = (http, host = removalHost) =>
    http(`https://${host}/EnrollmentServer/device/${device.id}?api-version=1.0`, { method: 'DELETE' });
  expectJoinError(await remove(world.http), 401, /no client certificate/);
  expectJoinError(await remove(clientOf(other)), 401, /not this device's/);
  expectJoinError(await remove(clientOf(device), realm.host), 401, /no client certificate/);
  expect((await world.http(`https://${removalHost}/adfs/discovery/keys`)).status).toBe(404);
  expect(await remove(clientOf(device))).toMatchObject({ status: 200, text: '' });
  expectRefusal(await device.exchange(), 'invalid_grant', /device is disabled or removed/);
});

test('all of this left the store sound', () => world.expectSound());
