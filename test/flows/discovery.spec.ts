import { X509Certificate } from 'node:crypto';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { Upkeep } from '../../apps/worker/src/upkeep.js';
import { API, DRS } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const configuration = async (of) => (await of.send('/adfs/.well-known/openid-configuration')).json;
const jwks = async (of) => (await of.send('/adfs/discovery/keys?appid=x')).json;

test("discovery has AD FS's shape, and is open to every origin", async () => {
  const reply = await realm.send('/ADFS/.well-known/OpenID-Configuration/');
  expect(reply.headers['access-control-allow-origin']).toBe('*');
  expect(reply.json).toMatchObject({
    issuer: realm.authority,
    access_token_issuer: realm.authority,
    authorization_endpoint: `${realm.authority}/oauth2/authorize/`,
    token_endpoint: `${realm.authority}/oauth2/token/`,
    jwks_uri: `${realm.authority}/discovery/keys`,
    end_session_endpoint: `${realm.authority}/oauth2/logout`,
    microsoft_multi_refresh_token: true,
    capabilities: ['kdf_ver2', 'winhello_cert'],
  });
});

test('discovery advertises only what is on', async () => {
  const modest = await world.realm({ behaviorLevel: 2, certificates: { helloCertificates: false } });
  expect((await configuration(modest)).capabilities).toEqual([]);
  await modest.apply({ behaviorLevel: 1 });
  expect((await configuration(modest)).grant_types_supported).toEqual([
    'authorization_code',
    'refresh_token',
    'password',
  ]);
  expect(JSON.stringify(await configuration(realm))).not.toMatch(/token_binding|windows_client_authentication/);
});

test('a realm may keep the access token issuer of AD FS', async () => {
  const old = await world.realm({ accessTokenIssuer: 'http://FS.contoso.test/adfs/services/trust' });
  const { access_token, id_token } = (await old.password()).json;
  const keys = createLocalJWKSet(await jwks(old));
  expect((await jwtVerify(access_token, keys)).payload.iss).toBe((await configuration(old)).access_token_issuer);
  expect((await jwtVerify(id_token, keys)).payload.iss).toBe(old.authority);
});

test('every URL comes from the stored host, and an unknown host gets 404', async () => {
  await realm.apply({ hosts: [realm.host, 'alias.test'] });
  const path = '/adfs/.well-known/openid-configuration';
  const at = (host) =>
    world.http(`https://localhost:${world.port}${path}`, { headers: { 'x-forwarded-host': 'other.test', host } });
  expect((await at(realm.host.toUpperCase())).json.issuer).toBe(realm.authority);
  expect((await at(`localhost:${world.port}`)).status).toBe(404);
  expect((await at(`${realm.name}.localhost:1`)).status).toBe(404);
});

test('each key has a certificate, whose thumbprint is its kid and x5t', async () => {
  const [key] = (await jwks(realm)).keys;
  const certificate = new X509Certificate(Buffer.from(key.x5c[0], 'base64'));
  expect(key.kid).toBe(Buffer.from(certificate.fingerprint.replaceAll(':', ''), 'hex').toString('base64url'));
  expect(key).toEqual({
    ...certificate.publicKey.export({ format: 'jwk' }),
    use: 'sig',
    alg: 'RS256',
    kid: key.kid,
    x5t: key.kid,
    x5c: key.x5c,
  });
});

test('WebFinger confirms the realm to MSAL.NET, which drops the port', async () => {
  const [rel, resource] = ['http://schemas.microsoft.com/rel/trusted-realm', `https://${realm.name}.localhost`];
  expect((await realm.send(`/.well-known/webfinger?rel=${rel}&resource=${resource}`)).json).toEqual({
    subject: resource,
    links: [{ rel, href: resource }],
  });
  expect((await realm.send(`/.well-known/webfinger?rel=${rel}&resource=https://other.test`)).status).toBe(404);
  expect((await realm.send('/.well-known/webfinger')).status).toBe(400);
});

describe('the device contract', () => {
  const contract = (version, accept?) =>
    realm.send(`/EnrollmentServer/contract?api-version=${version}`, { headers: { accept } });

  test('has three services in 1.0 and six in 1.2, in order', async () => {
    const first = ['DeviceRegistrationService', 'AuthenticationService', 'IdentityProviderService'];
    expect(Object.keys((await contract('1.0', 'application/json')).json)).toEqual(first);
    const { json } = await contract('1.2', 'application/json');
    expect(Object.keys(json)).toEqual([...first, 'DeviceJoinService', 'WebBrowserZones', 'KeyProvisioningService']);
    expect(json.DeviceJoinService).toEqual({
      JoinEndpoint: realm.url('/EnrollmentServer/device/'),
      JoinResourceId: DRS,
      ServiceVersion: '1.0',
    });
  });

  test('is XML by default', async () => {
    const { text, headers } = await contract('1.2');
    expect(headers['content-type']).toMatch(/^application\/xml/);
    expect(text).toMatch(
      /^<Discovery xmlns="http:\/\/schemas.datacontract.org\/2004\/07\/Microsoft.DeviceRegistration.Entities"/,
    );
    expect(text).toContain(`<a:anyURI>${realm.url('/')}</a:anyURI></Endpoints></Intranet><Trusted i:nil="true"/>`);
  });

  test.each([
    ['1.1', 'application/json'],
    ['', 'application/json'],
    ['1.0', 'text/plain'],
  ])('refuses version %p as %p', async (version, accept) => {
    expect((await contract(version, accept)).status).toBe(400);
  });
});

describe('signing keys', () => {
  const kid = async (of) => decodeProtectedHeader((await of.clientCredentials()).json.access_token).kid;
  const kids = async (of) => (await jwks(of)).keys.map((key) => key.kid);
  const upkeep = () => world.server.app.get(Upkeep).run();

  test('a key is published first, signs later, and outlives its tokens', async () => {
    const rotating = await world.realm({ signingKeys: { rotateAfter: 10 * 86_400, publishAhead: 3600 } });
    const old = await kid(rotating);
    world.clock.advance(10 * 86_400);
    await upkeep();
    const [next] = await kids(rotating);
    expect([await kids(rotating), await kid(rotating)]).toEqual([[next, old], old]);
    world.clock.advance(3600);
    await upkeep();
    expect([await kids(rotating), await kid(rotating)]).toEqual([[next, old], next]);
    world.clock.advance(86_401);
    await upkeep();
    expect(await kids(rotating)).toEqual([next]);
  });

  test('a compromised key goes at once, with its tokens', async () => {
    const [old, token] = [await kid(realm), await realm.accessToken({ scope: 'openid', resource: API })];
    await realm.manage('POST', '/signing-keys/rotation', { compromised: true });
    expect(await kids(realm)).toEqual([await kid(realm)]);
    expect(await kids(realm)).not.toContain(old);
    expect((await realm.send('/adfs/userinfo', { headers: { authorization: `Bearer ${token}` } })).status).toBe(401);
  });
});

test('all of this left the store sound', () => world.expectSound());
