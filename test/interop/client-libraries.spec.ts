import { join } from 'node:path';
import { claimsOf } from '../support/basics.js';
import { Browser, formsIn } from '../support/browser.js';
import { selfSigned } from '../support/certificates.js';
import { sha256 } from '../support/device.js';
import { ADFS, imported, LEDGER, PEOPLE } from '../support/exports.js';
import { launch } from '../support/processes.js';
import { API, CALLBACK, PASSWORD, PAYROLL, Realm, SECRET, STANDARD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, given;
beforeAll(async () => {
  world = await World.start();
  // The libraries use the system's resolver, which may not know names below localhost.
  realm = Object.defineProperty(new Realm(world, 'contoso'), 'host', { value: `localhost:${world.port}` });
  const { certificate, privateKey } = await selfSigned('client');
  await realm.apply(STANDARD);
  const legacy = {
    id: 'legacy',
    redirectUris: [CALLBACK],
    requirePkce: false,
    responseTypes: ['code', 'code id_token'],
    permissions: { [API]: ['read'], [PAYROLL]: ['read'] },
  };
  await realm.apply({ clients: [{ id: 'web', signCertificates: [certificate.pem] }, legacy] });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  given = {
    authority: realm.authority,
    api: API,
    payroll: PAYROLL,
    secret: SECRET,
    password: PASSWORD,
    callback: CALLBACK,
    certificate: { key, sha1: certificate.thumbprint, sha256: sha256(certificate.der).toString('hex') },
  };
});

async function act({ open, post, userCode, signOut, username }) {
  const browser = new Browser(realm);
  if (signOut) await realm.manage('POST', '/users/jane/sign-out');
  if (userCode) await (await browser.enterUserCode(userCode)).answer('allow');
  if (!open) return {};
  await browser.open(open.replace(realm.url(''), ''));
  if (browser.title === 'Sign in') await browser.enterPassword(username);
  if (post) await world.http(formsIn(browser.page.text)[0].action, { form: browser.result });
  return { ...browser.result, location: browser.page.headers.location };
}

async function scenario(library, name) {
  const env = {
    SCENARIO: JSON.stringify({ ...given, name }),
    NODE_EXTRA_CA_CERTS: join(world.settings.dataDir, 'tls/ca.pem'),
    NO_PROXY: '*',
    no_proxy: '*',
  };
  const { child, ended } = launch(process.execPath, [join(import.meta.dirname, `clients/${library}.js`)], {
    env,
    stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
  });
  const failed = new Promise((_, reject) =>
    child.on('message', (task) => act(task).then((answer) => child.connected && child.send(answer, () => {}), reject)),
  );
  const { status, stdout, stderr } = await Promise.race([ended, failed]);
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

const JANE = { upn: 'Jane@contoso.test' };

describe('@azure/msal-node', () => {
  test('an app that was imported from AD FS gets its mapped claims', async () => {
    await imported(realm, { 'people.ldf': PEOPLE, 'adfs.json': { ...ADFS, properties: undefined } });
    await realm.manage('PATCH', '/users/ann', { password: PASSWORD });
    given.scope = `${LEDGER[0]}/Ledger.Read`;
    const { accessToken } = await scenario('msal-node', 'imported');
    expect(claimsOf(accessToken)).toMatchObject({
      aud: LEDGER[0],
      scp: expect.stringContaining('Ledger.Read'),
      email: 'ann@mail.test',
      role: ['reader', 'writer'],
      winaccountname: 'CONTOSO\\ann',
      'urn:fabrikam:room': '4.12',
    });
  });

  test('code with PKCE, a silent refresh for a second resource, and a cache hit', async () => {
    const results = await scenario('msal-node', 'code');
    expect(
      results.map(({ accessToken, fromCache, account }) => [claimsOf(accessToken).aud, fromCache, account.username]),
    ).toEqual([
      [API, false, JANE.upn],
      [PAYROLL, false, JANE.upn],
      [API, true, JANE.upn],
    ]);
  });

  test.each([
    ['interactive', { aud: API, ...JANE }],
    ['password', { aud: API, scp: 'read openid profile', ...JANE }],
    ['secret', { aud: API, appid: 'web' }],
    ['sha1', { aud: API, appid: 'web' }],
    ['sha256', { aud: API, appid: 'web' }],
    ['onBehalfOf', { aud: PAYROLL, appid: API, ...JANE }],
    ['deviceCode', { aud: API, ...JANE }],
  ])('MSAL gets a token by %s', async (name, claims) => {
    expect(claimsOf((await scenario('msal-node', name)).accessToken)).toMatchObject(claims);
  });

  test('an ended refresh token is an error on which apps sign in again', async () => {
    expect(await scenario('msal-node', 'signedOut')).toBe('InteractionRequiredAuthError');
  });
});

describe('adal-node', () => {
  test('code without PKCE, and a multi-resource refresh', async () => {
    const [first, second] = await scenario('adal-node', 'code');
    expect([first.userId, first.resource, claimsOf(second.accessToken).aud]).toEqual([JANE.upn, API, PAYROLL]);
  });

  test.each(['password', 'secret', 'sha1', 'deviceCode'])('ADAL gets a token by %s', async (name) => {
    expect(claimsOf((await scenario('adal-node', name)).accessToken).aud).toBe(API);
  });
});

describe('openid-client', () => {
  test('code, userinfo, refresh, introspection, revocation and logout', async () => {
    expect(await scenario('openid-client', 'code')).toEqual({
      email: 'jane@mail.test',
      active: [true, false],
      afterLogout: CALLBACK,
    });
  });

  test.each(['hybrid', 'privateKeyJwt', 'deviceCode'])('openid-client gets a token by %s', async (name) => {
    expect(claimsOf((await scenario('openid-client', name)).access_token).iss).toBe(realm.authority);
  });
});
