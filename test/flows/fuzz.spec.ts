// Messages that are properly signed and hold anything at all. The server may refuse them, and must not fail.
import fc from 'fast-check';
import { rsaKey } from '../support/basics.js';
import { selfSigned } from '../support/certificates.js';
import { Device, joinRequest, postJoin, rs256 } from '../support/device.js';
import { damaged, text, textOf } from '../support/properties.js';
import { API, DRS } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, device, client;
beforeAll(async () => {
  world = await World.start({ lockoutAttempts: 1e9 });
  client = await selfSigned('client');
  realm = await world.realm({ deviceRegistration: { requireMfa: false, maxDevicesPerUser: 10_000 } });
  await realm.apply({ clients: [{ id: 'web', signCertificates: [client.certificate.pem] }] });
  device = await Device.signedIn(realm);
  await device.registerKey(rsaKey('hello'));
});

const value = fc.oneof(
  text,
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(
    '',
    '\0',
    '\ud800',
    '__proto__',
    1e300,
    -1,
    2,
    '2',
    [],
    [[]],
    { toString: 1 },
    [{ toString: 1 }],
    'x'.repeat(5000),
  ),
);
const someOf = (names) => fc.dictionary(fc.constantFrom(...names.split(' ')), value, { maxKeys: 2 });
const header = someOf('alg typ kid x5c x5t x5t#S256 ctx kdf_ver use crit jwk b64');
const claims = someOf(
  'client_id scope resource grant_type username password assertion refresh_token request_nonce iss sub aud jti iat nbf exp csr csr_type cert_token_use krctx amr_values',
);

async function survives(...parts) {
  const send = parts.pop();
  const check = async (...input) => void expect((await send(...input)).status).toBeLessThan(500);
  await fc.assert(fc.asyncProperty(...parts, check), process.env.FUZZ_SECONDS ? {} : { numRuns: 40 });
  expect(world.logs.splice(0).filter(({ level }) => level === 'error')).toEqual([]);
}

test('a request for a PRT', () => survives(claims, header, (...given) => device.requestPrt(...given)));

test("a Hello key's assertion", () =>
  survives(claims, header, async (...given) => device.requestPrt(await device.helloProof(...given))));

test('an exchange of a PRT', () =>
  survives(claims, header, (...given) => device.post(device.exchangeRequest(...given))));

test("a client's assertion", () =>
  survives(claims, header, (given, head) => {
    const client_assertion = rs256(
      head,
      { iss: 'web', sub: 'web', aud: realm.authority, exp: device.now + 60, ...given },
      client.privateKey,
    );
    return realm.clientCredentials({
      client_secret: undefined,
      client_assertion,
      client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    });
  }));

test('a token that comes back damaged, or under another header', async () => {
  const token = await realm.accessToken({ scope: 'user_impersonation' });
  const rewrapped = header.map((head) =>
    token.replace(/^[^.]*/, Buffer.from(JSON.stringify({ alg: 'RS256', ...head })).toString('base64url')),
  );
  await survives(fc.oneof(rewrapped, damaged(Buffer.from(token)).map(String)), (given) => realm.onBehalfOf(given));
});

test('a request to join', async () => {
  const [token, request] = [await realm.accessToken({ resource: DRS }), await joinRequest()];
  const broken = (field) => damaged(Buffer.from(field, 'base64')).map((bytes) => bytes.toString('base64'));
  const fields = fc.oneof(
    someOf('CertificateRequest TransportKey DeviceType OSVersion DeviceDisplayName JoinType'),
    broken(request.TransportKey).map((TransportKey) => ({ TransportKey })),
    broken(request.CertificateRequest.Data).map((Data) => ({ CertificateRequest: { Type: 'pkcs10', Data } })),
  );
  await survives(fields, (given) => postJoin(realm, token, { ...request, ...given }));
});

test('a Passport sign-in', () => {
  const fields = textOf(
    'sign-in=',
    'pwd=',
    'id=',
    'OrgURL=',
    'elapsed-time=',
    'tname=',
    'kv=',
    'ru=',
    'jane',
    API,
    ',',
    '%',
    '%00',
    '%ff',
    '507',
    '-1',
    ' ',
  );
  return survives(fields, (given) =>
    realm.send('/login2.srf', { headers: { authorization: `Passport1.4 ${given.replace(/[^ -~\x80-\xff]/g, '')}` } }),
  );
});
