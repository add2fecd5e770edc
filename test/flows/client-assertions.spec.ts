import { constants, createHash, randomUUID, sign } from 'node:crypto';
import { expectRefusal, rsaKey } from '../support/basics.js';
import { selfSigned, startSite } from '../support/certificates.js';
import { segment } from '../support/device.js';
import { API } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, site, own;
let published = [];
const client = (id, fields) => ({
  id,
  type: 'confidential',
  grants: ['client_credentials'],
  permissions: { [API]: [] },
  ...fields,
});

beforeAll(async () => {
  site = await startSite((_, response) => response.end(JSON.stringify({ keys: published })));
  [world, own] = [await World.start(site.settings), await selfSigned('client')];
  realm = await world.realm();
  const signCertificates = [(await selfSigned('spare')).certificate.pem, own.certificate.pem];
  await realm.apply({
    clients: [
      client('signer', { signCertificates }),
      client('strict', { signCertificates, singleUseAssertions: true }),
      client('remote', { jwksUri: `${site.origin}/keys` }),
    ],
  });
});

const now = () => Math.floor(world.clock.now() / 1000);
const digest = (hash, encoding = 'base64url') => createHash(hash).update(own.certificate.der).digest(encoding);

function assertion({ id = 'signer', header = {}, claims = {}, key = own.privateKey } = {}) {
  const standard = { iss: id, sub: id, aud: realm.url('/adfs/oauth2/token/'), exp: now() + 600, jti: randomUUID() };
  const text = `${segment({ alg: 'RS256', ...header })}.${segment({ ...standard, ...claims })}`;
  const padding = header.alg === 'PS256' ? { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 } : {};
  return `${text}.${sign('sha256', Buffer.from(text), { key, ...padding }).toString('base64url')}`;
}

const send = (client_assertion, form = {}) =>
  realm.clientCredentials({
    client_id: undefined,
    client_secret: undefined,
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion,
    ...form,
  });

test.each([
  ['MSAL.js, a second ahead', () => ({ header: { x5t: digest('sha1') }, claims: { nbf: now() + 1 } })],
  ['MSAL.js with SHA-256', () => ({ header: { alg: 'PS256', 'x5t#S256': digest('sha256') } })],
  [
    'MSAL Python',
    () => ({ header: { x5t: `${digest('sha1')}=` }, claims: { iat: now() + 0.25, exp: now() + 600.25 } }),
  ],
  ['MSAL Go', () => ({ header: { x5t: digest('sha1', 'base64') } })],
  [
    'MSAL.NET',
    () => ({
      header: { x5t: digest('sha1'), kid: 'ABC', x5c: 'text' },
      claims: { aud: realm.url('/adfs/oauth2/token'), exp: `${now() + 600}`, nbf: `${now()}` },
    }),
  ],
  [
    'MSAL Java',
    () => ({ header: { 'x5t#S256': digest('sha256') }, claims: { aud: [realm.url('/adfs/oauth2/token')] } }),
  ],
  ['openid-client', () => ({ claims: { aud: realm.authority, exp: now() + 60 } })],
])('accepts the assertion of %s', async (_, form) => {
  expect((await send(assertion(form()))).json).toHaveProperty('access_token');
});

test.each([
  ['another key', () => ({ key: rsaKey('stranger').privateKey }), /not signed/],
  ["another key's thumbprint", () => ({ header: { x5t: 'AAAA' } }), /not signed/],
  ['alg none', () => ({ header: { alg: 'none' } }), /not signed/],
  ['another audience', () => ({ claims: { aud: 'https://other.test/adfs' } }), /aud/],
  ['another subject', () => ({ claims: { sub: 'web' } }), /iss and sub/],
  ['no exp', () => ({ claims: { exp: undefined } }), /no valid exp/],
  ['a past exp', () => ({ claims: { exp: now() - 1 } }), /expired/],
  ['a far exp', () => ({ claims: { exp: now() + 86_400 } }), /limit of 2 hours/],
  ['a far nbf', () => ({ claims: { nbf: now() + 500 } }), /not yet valid/],
  ['a client with no keys', () => ({ id: 'web' }), /neither sign certificates nor a jwks_uri/],
])('refuses an assertion with %s', async (_, form, description) => {
  expectRefusal(await send(assertion(form())), 'invalid_client', description);
});

test('refuses a malformed assertion, and one for a client other than client_id', async () => {
  expectRefusal(await send('nonsense'), 'invalid_client', /not a JWT/);
  expectRefusal(await send(assertion(), { client_id: 'strict' }), 'invalid_client', /iss and sub/);
});

test('an assertion may be sent twice, unless the client is strict', async () => {
  const [lenient, strict] = [assertion(), assertion({ id: 'strict' })];
  expect([await send(lenient), await send(lenient), await send(strict)].map(({ status }) => status)).toEqual([
    200, 200, 200,
  ]);
  expectRefusal(await send(strict), 'invalid_client', /already been used/);
});

test('jwks_uri: only RSA signing keys with a kid or a certificate count, and a new key is found', async () => {
  const jwk = (name, fields) => ({ ...rsaKey(name).publicKey.export({ format: 'jwk' }), ...fields });
  const status = async (name, header = {}) =>
    (await send(assertion({ id: 'remote', key: rsaKey(name).privateKey, header }))).status;
  const byCertificate = { kty: 'RSA', x5t: digest('sha1'), x5c: [own.certificate.der.toString('base64')] };
  published = [
    jwk('spare', { kid: 'enc', use: 'enc' }),
    jwk('stranger', {}),
    { kty: 'RSA', kid: 'broken', n: '!', e: '' },
    7,
    byCertificate,
  ];
  expect([
    await status('spare', { kid: 'enc' }),
    await status('stranger'),
    await status('client', { x5t: digest('sha1') }),
  ]).toEqual([400, 400, 200]);
  expect(site.requests).toHaveLength(1);
  published = [jwk('spare', { kid: 'next', use: 'sig' })];
  world.clock.advance(31);
  expect([await status('spare', { kid: 'next' }), await status('client')]).toEqual([200, 400]);
});

test('all of this left the store sound', () => world.expectSound());
