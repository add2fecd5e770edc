import { encodeRsa1, WINDOWS_BROKER_CLIENT } from '@keyward/wire';
import { TOTP } from 'otpauth';
import { rsaKey } from './basics.js';
import { approvedDeviceCode, Browser } from './browser.js';
import { chainIn } from './certificates.js';
import { Device, joinRequest, postJoin, requestLogonCertificate } from './device.js';
import { newPartnerKey } from './partner.js';
import { API, CALLBACK, DRS, PASSWORD, TOTP_SECRET } from './realm.js';

export const currentCode = (periodsAhead = 0) =>
  new TOTP({ secret: TOTP_SECRET }).generate({ timestamp: Date.now() + periodsAhead * 30_000 });

export const PARTNER = { id: 507, returnUrls: ['https://partner.test/'], key: newPartnerKey() };

export const passportLogin = (realm, fields, cookie?) =>
  realm.send('/login2.srf', { headers: { authorization: `Passport1.4 ${fields},id=507`, cookie } });

/**
 * Earns one credential for every way to get a token, key or certificate. Gives, for each way, the parties on which it
 * depends, and a function that uses it at some realm and says whether anything was issued.
 */
export async function everyGrant(realm) {
  await realm.apply({
    passport: { partners: [PARTNER] },
    clients: [{ id: 'app', responseTypes: ['code', 'id_token'] }],
  });
  const username = await realm.newUser();
  const device = await Device.signedIn(realm, username);
  const provisioning = await device.provisioningToken(currentCode());
  device.helloKey = rsaKey('hello');
  const kngc = encodeRsa1(device.helloKey.publicKey).toString('base64');
  await device.postKey(provisioning, { kngc });
  const x5c = chainIn(await device.requestCertificate()).map(({ der }) => der.toString('base64'));
  const onDevice = async () =>
    new Browser(realm).authorize({ scope: 'openid user_impersonation logon_cert' }, await device.ssoHeader());
  const [browser, withCode] = [await onDevice(), await onDevice()];
  const tokens = (await browser.redeem()).json;
  const deviceCode = await approvedDeviceCode(realm, {}, browser);
  const brokerToken = (await realm.password({ username, client_id: WINDOWS_BROKER_CLIENT, resource: DRS })).json
    .refresh_token;
  const [joinToken, join] = [await realm.accessToken({ username, resource: DRS }), await joinRequest()];
  const signIn = `sign-in=${username},pwd=${encodeURIComponent(PASSWORD)}`;
  const passportCookie = (await passportLogin(realm, signIn)).headers['set-cookie'].split(';')[0];

  const ok = async (reply) => (await reply).status === 200;
  const inBrowser = async (at, path, headers?) => {
    const cookies = new Map(
      headers ? [] : [...browser.cookies].map(([name, value]) => [name.replace(realm.name, at.name), value]),
    );
    const { page } = await Object.assign(new Browser(at), { cookies }).open(path, { headers });
    return /[?#&](code|id_token|ppt)=/.test(page.headers.location ?? '');
  };
  // A disabled realm gives no nonce, and the messages that need one must be refused for more than its lack.
  const request_nonce = await device.nonce();
  const on = (at) => Object.assign(device.at(at), { nonce: async () => request_nonce });
  let serial = 0;
  const unique = () => ({ win_ver: `${++serial}` });
  const prt = async (at, claims) => ok(on(at).requestPrt({ ...claims, ...unique() }));
  const all = ['client', 'user', 'device'];

  const ways = {
    client_credentials: [['client'], (at) => ok(at.clientCredentials())],
    password: [['client', 'user'], (at) => ok(at.password({ username }))],
    authorization_code: [
      all,
      (at) => ok(Object.assign(new Browser(at), withCode, { realm: at }).redeem({ redirect_uri: CALLBACK })),
    ],
    refresh_token: [all, (at) => ok(at.refresh(tokens.refresh_token))],
    device_code: [all, (at) => ok(at.token(deviceCode))],
    on_behalf_of: [all, (at) => ok(at.onBehalfOf(tokens.access_token))],
    logon_cert: [all, (at) => ok(requestLogonCertificate(at, tokens.access_token))],
    userinfo: [
      all,
      (at) => ok(at.send('/adfs/userinfo', { headers: { authorization: `Bearer ${tokens.access_token}` } })),
    ],
    'code by session': [all, (at) => inBrowser(at, browser.authorizePath())],
    'ID token by session': [
      all,
      (at) => inBrowser(at, browser.authorizePath({ response_type: 'id_token', nonce: 'n' })),
    ],
    'code by PRT': [all, async (at) => inBrowser(at, browser.authorizePath(), await on(at).ssoHeader())],
    'PRT by password': [all, (at) => prt(at, {})],
    'PRT by refresh token': [all, (at) => prt(at, { grant_type: 'refresh_token', refresh_token: brokerToken })],
    'PRT by PRT': [all, (at) => prt(at, { grant_type: 'refresh_token', refresh_token: device.prt })],
    'PRT by Hello key': [all, async (at) => prt(at, await on(at).helloProof(unique()))],
    'PRT by certificate': [all, async (at) => prt(at, await on(at).assertion({ x5c }, device.helloKey, unique()))],
    'PRT exchange': [all, (at) => ok(on(at).exchange())],
    winhello_cert: [all, (at) => ok(on(at).requestCertificate())],
    'key provisioning': [all, (at) => ok(on(at).postKey(provisioning, { kngc }))],
    'device join': [['client', 'user'], (at) => ok(postJoin(at, joinToken, join))],
    'Passport by password': [['client', 'user'], (at) => ok(passportLogin(at, signIn))],
    'Passport by cookie': [
      ['client', 'user'],
      (at) => ok(passportLogin(at, 'tname=', passportCookie.replace(realm.name, at.name))),
    ],
    'Passport in a browser': [all, (at) => inBrowser(at, '/login.srf?id=507&rn=x')],
  };

  const disable = {
    realm: () => realm.manage('PATCH', '', { enabled: false }),
    user: () => realm.manage('PATCH', `/users/${username}`, { enabled: false }),
    device: () => realm.manage('PATCH', `/devices/${device.id}`, { enabled: false }),
    client: () => {
      const clients = ['app', 'web', API, WINDOWS_BROKER_CLIENT].map((id) => ({ id, enabled: false }));
      return realm.apply({ clients, passport: { partners: [{ ...PARTNER, enabled: false }] } });
    },
  };

  /** The names of the ways that still issue at a realm. */
  const working = async (at, names = Object.keys(ways)) => {
    const passed = [];
    for (const name of names) if (await ways[name][1](at)) passed.push(name);
    return passed;
  };
  const independentOf = (party) =>
    Object.keys(ways).filter((name) => party !== 'realm' && !ways[name][0].includes(party));
  const secrets = [
    device.prt,
    device.sessionKey,
    tokens.access_token,
    tokens.refresh_token,
    tokens.id_token,
    withCode.result.code,
    deviceCode.device_code,
    passportCookie.split('=')[1],
  ];
  return { names: Object.keys(ways), working, independentOf, disable, secrets, username };
}
