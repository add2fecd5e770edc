import { createRequire } from 'node:module';
import { join } from 'node:path';
import { kerberosTokenOf } from '@keyward/wire';
import { claimsOf, expectRefusal } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { startCluster } from '../support/cluster.js';
import { KERBEROS_REALM, startKdc } from '../support/kdc.js';
import { program, succeed } from '../support/outside.js';
import { run } from '../support/processes.js';
import { API } from '../support/realm.js';

let cluster, realm, other, as;
const FORM = {
  grant_type: 'client_credentials',
  client_id: 'service',
  resource: API,
  use_windows_client_authentication: 'true',
};
const WIA = {
  resource_params: Buffer.from('{"Properties":[{"Key":"acr","Value":"wiaormultiauthn"}]}').toString('base64url'),
};

beforeAll(async () => {
  try {
    createRequire(import.meta.url).resolve('kerberos');
  } catch {
    throw new Error(
      'the optional package kerberos is not installed. On Debian: apt-get install libkrb5-dev g++ make, then delete node_modules',
    );
  }
  const kdc = await startKdc();
  cluster = await startCluster({ KRB5_CONFIG: kdc.env.KRB5_CONFIG });
  [realm, other] = cluster.realms;
  for (const each of [realm, other]) {
    const keytab = (await kdc.keytabOf(`HTTP/${each.name}.localhost`)).base64;
    const service = {
      id: 'service',
      type: 'confidential',
      grants: ['client_credentials'],
      permissions: { [API]: [] },
      windowsAccounts: ['SVC@contoso.test'],
    };
    await each.apply({ kerberos: { keytab, realm: KERBEROS_REALM, intranet: ['127.0.0.0/8'] }, clients: [service] });
  }
  as = { svc: await kdc.logIn('svc'), jane: await kdc.logIn('jane') };
});

const curl = (url, ...args) => [
  program('curl', 'curl'),
  ['-sS', '--noproxy', '*', '--negotiate', '-u', ':', '--cacert', join(cluster.dataDir, 'tls/ca.pem'), ...args, url],
];
const tokenRequest = (...args) =>
  curl(realm.url('/adfs/oauth2/token'), '-d', new URLSearchParams(FORM).toString(), ...args);

test('curl --negotiate authenticates a client, and an account that is not listed gets invalid_client', async () => {
  const replyTo = async (env) => JSON.parse(await succeed(...tokenRequest(), { env }));
  expect(claimsOf((await replyTo(as.svc)).access_token).appid).toBe('service');
  expect(await replyTo(as.jane)).toEqual({
    error: 'invalid_client',
    error_description: expect.stringMatching(/not one of the client's/),
  });
});

test('a token works once, on any process and in any wrapper, and in no other realm', async () => {
  const [, token] = /> Authorization: Negotiate (\S+)/i.exec(
    (await run(...tokenRequest('-v'), { env: as.svc })).stderr,
  );
  const bare = kerberosTokenOf(Buffer.from(token, 'base64')).token.toString('base64');
  expectRefusal(
    await cluster.other(realm).token(FORM, { authorization: `Negotiate ${bare}` }),
    'invalid_client',
    /already been used/,
  );
  expectRefusal(
    await other.token(FORM, { authorization: `Negotiate ${token}` }),
    'invalid_client',
    /not valid for the realm's keytab/,
  );
});

test('no ticket gets a challenge, and NTLM a refusal that says so', async () => {
  expect(await realm.token(FORM)).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Negotiate' } });
  const ntlm = Buffer.from('NTLMSSP\0\x01\0\0\0').toString('base64');
  for (const scheme of ['Negotiate', 'NTLM'])
    expectRefusal(
      await realm.token(FORM, { authorization: `${scheme} ${ntlm}` }),
      'invalid_client',
      /NTLM is not supported/,
    );
  expectRefusal(await realm.token(FORM, { authorization: 'Negotiate AAAA' }), 'invalid_client', /no Kerberos ticket/);
});

test('wiaormultiauthn signs a user in by Kerberos from the intranet, and needs MFA without a ticket or from elsewhere', async () => {
  const browser = new Browser(realm);
  const ask = (env) => succeed(...curl(realm.url(browser.authorizePath(WIA)), '-w', '%{redirect_url}'), { env });
  const { access_token } = (await browser.redeem({ code: new URL(await ask(as.jane)).searchParams.get('code') })).json;
  expect(claimsOf(access_token)).toMatchObject({ upn: 'Jane@contoso.test', amr: ['wia'] });
  expect(await ask(as.svc)).toContain('not a user of this realm');

  expect((await browser.authorize(WIA)).page).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': 'Negotiate' },
  });
  expect((await browser.enterPassword()).title).toBe('Confirm it is you');
  await realm.apply({ kerberos: { intranet: ['10.0.0.0/8'] } });
  expect(await ask(as.jane)).toContain('<h1>Sign in</h1>');
});
