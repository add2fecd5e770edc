import { createPrivateKey, randomUUID, X509Certificate } from 'node:crypto';
import { Broker } from '@keyward/client';
import {
  Certificate,
  DEFAULT_LIMITS,
  encodeName,
  encodeRsa1,
  extensions,
  fromPem,
  Oid,
  signCertificate,
  signCrl,
  Usage,
  verifiedCrl,
  verifiedKeyOfCsr,
} from '@keyward/wire';
import { Upkeep } from '../../apps/worker/src/upkeep.js';
import { claimsOf, expectRefusal, rsaKey } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { chainIn, selfSigned, startSite, testRoot } from '../support/certificates.js';
import { csrOf, Device, requestLogonCertificate, rs256 } from '../support/device.js';
import { API, DRS, SECURE } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, site;
const crls = new Map();
beforeAll(async () => {
  site = await startSite((request, response) =>
    response.writeHead(crls.has(request.url) ? 200 : 404).end(crls.get(request.url)),
  );
  world = await World.start({ ...site.settings, pkiPort: 0 });
  realm = await world.realm();
});

async function withKey(of = realm, fields = {}) {
  const device = await Device.signedIn(of, await of.newUser(fields));
  return Object.assign(device, { kid: await device.registerKey() });
}

const issuedCount = async (of = realm) => (await of.events('ledger', 'CertificateIssued')).length;
const logonChain = async (username = 'jane', of = realm) =>
  chainIn(await requestLogonCertificate(of, await of.accessToken({ username })));
const crlOf = async ([leaf, ca]) => verifiedCrl((await world.http(leaf.crlAddresses[0])).bytes, ca);
const isRevoked = async (chain) => (await crlOf(chain)).serials.has(chain[0].serial);
const proofOf = (device, chain, key, claims?) =>
  device.assertion({ x5c: chain.map(({ der }) => der.toString('base64')) }, key, claims);

describe('winhello_cert', () => {
  let device;
  beforeAll(async () => (device = await withKey(realm, { displayName: 'Müller, "Zoë" + Co' })));

  test("certifies a registered key with the user's name, UPN, SID and both purposes", async () => {
    const reply = await device.requestCertificate({ scope: 'winhello_cert aza', pctx: 'not a hint' });
    expect(Object.keys(reply.json).sort()).toEqual([
      'expires_in',
      'id_token',
      'refresh_token',
      'refresh_token_expires_in',
      'scope',
      'token_type',
      'x5c',
    ]);
    expect(reply.json).toMatchObject({ token_type: 'bearer', scope: 'winhello_cert aza' });
    const [leaf, ca] = chainIn(reply);
    const { sid } = await realm.manage('GET', `/users/${device.username}`);
    expect(new X509Certificate(leaf.der).toLegacyObject().subject).toMatchObject({
      CN: ['Users', 'Müller, "Zoë" + Co'],
    });
    expect([leaf.upns, leaf.sid, leaf.purposes, leaf.pathLength]).toEqual([
      [device.username],
      sid,
      [Oid.smartCardLogon, Oid.clientAuth],
      undefined,
    ]);
    expect([leaf.publicKey.equals(device.helloKey.publicKey), leaf.isIssuedBy(ca), leaf.serial.length]).toEqual([
      true,
      true,
      32,
    ]);
    expect([
      (await realm.send('/pki/logon.crt')).bytes.equals(ca.der),
      (await realm.send('/pki/device.crt')).bytes.equals(ca.der),
    ]).toEqual([true, false]);
  });

  test('refuses a bad request with the specified error, and stores nothing', async () => {
    const elsewhere = Object.assign(await Device.signedIn(realm, device.username), { helloKey: device.helloKey });
    const before = await issuedCount();
    for (const [claims, error, why] of [
      [{ csr_type: undefined }, 'invalid_request', /csr_type is missing/],
      [{ csr_type: 'other' }, 'invalid_request', /csr_type must be/],
      [{ csr: undefined }, 'invalid_request', /csr is missing/],
      [{ csr: 'AAAA' }, 'invalid_request', /CSR is not/],
      [{ csr: await csrOf(rsaKey('weak', 1024)) }, 'invalid_request', /1024 bits/],
      [{ csr: await csrOf(rsaKey('logon')) }, 'invalid_request', /not registered to the user/],
      [{ cert_token_use: 'other' }, 'invalid_request', /cert_token_use/],
      [{ resource: API }, 'invalid_resource', /winhello_cert/],
      [{ resource: undefined }, 'invalid_resource', /winhello_cert/],
      [{ scope: 'openid' }, 'invalid_scope', /winhello_cert/],
    ]) {
      expectRefusal(await device.requestCertificate(claims), error, why);
    }
    expectRefusal(await elsewhere.requestCertificate(), 'invalid_request', /another device/);
    expectRefusal(
      await Object.assign(device.at(realm), { sessionKey: Buffer.alloc(32) }).requestCertificate(),
      'invalid_grant',
      /session key/,
    );
    expect(await issuedCount()).toBe(before);
  });

  test('krctx must come from a trusted signer, for this key, user, device and tenant, and only at level 3', async () => {
    const [signer, tenantId] = [await selfSigned('cloud'), randomUUID()];
    const own = await withKey(
      await world.realm({ certificates: { keyReceipts: { tenantId, signers: [signer.certificate.pem] } } }),
    );
    const { sid } = await own.realm.manage('GET', `/users/${own.username}`);
    const base64 = (text) => Buffer.from(text).toString('base64');
    const receipt = (claims = {}, key = signer.privateKey, Version = 1) => {
      const facts = {
        ngc_key: base64(encodeRsa1(own.helloKey.publicKey)),
        onprem_sid: sid,
        deviceid: own.id,
        tid: tenantId,
        ...claims,
      };
      return { krctx: base64(JSON.stringify({ Data: base64(rs256({}, facts, key)), Format: 1, Version })) };
    };
    expect((await own.realm.send('/adfs/.well-known/openid-configuration')).json.capabilities).toContain(
      'winhello_cert_kr',
    );
    expect((await own.requestCertificate(receipt())).status).toBe(200);
    for (const [wrong, why] of [
      [receipt({}, rsaKey('logon').privateKey), /trusted certificate/],
      [receipt({ ngc_key: base64(encodeRsa1(signer.publicKey)) }), /CSR's key/],
      [receipt({ onprem_sid: `${sid}1` }), /another user/],
      [receipt({ deviceid: randomUUID() }), /another device/],
      [receipt({ tid: undefined }), /another tenant/],
      [receipt({ exp: own.now - 1 }), /expired/],
    ]) {
      expectRefusal(await own.requestCertificate(wrong), 'invalid_grant', why);
    }
    expectRefusal(await own.requestCertificate({}, receipt({ tid: 'x' })), 'invalid_grant', /another tenant/);
    expectRefusal(await own.requestCertificate(receipt({}, signer.privateKey, 2)), 'invalid_request', /Version 1/);
    const otherFormat = base64(JSON.stringify({ ...JSON.parse(atob(receipt().krctx)), Format: 2 }));
    expectRefusal(await own.requestCertificate({ krctx: otherFormat }), 'invalid_request', /Format 1/);
    await own.realm.apply({ behaviorLevel: 2 });
    expect((await own.requestCertificate({ krctx: 'ignored' })).status).toBe(200);
    await own.realm.apply({ certificates: { helloCertificates: false } });
    expectRefusal(await own.requestCertificate(), 'invalid_request', /does not issue/);
  });
});

test('a certificate request that needs MFA gets interaction_required', async () => {
  const device = await withKey();
  await realm.manage('PATCH', `/users/${device.username}`, { requireMfa: true });
  expectRefusal(await device.requestCertificate(), 'interaction_required', /second factor/);
});

test('the broker client sends pctx back, signs in with its certificate, proves its device, and heeds the capabilities', async () => {
  const [own, sent] = [await world.realm(), []];
  const options = {
    fetch: (url, init) => (sent.push(init.body), world.fetch(url, init)),
    now: () => world.clock.now(),
  };
  const broker = await Broker.join({
    ...options,
    authority: own.authority,
    accessToken: await own.accessToken({ resource: DRS }),
    displayName: 'PC',
  });
  const browser = await (
    await new Browser(own).authorize({ resource: DRS, amr_values: 'ngcmfa' }, await broker.deviceHeaders())
  ).enterPassword();
  await broker.registerHelloKey((await (await browser.enterTotp()).redeem()).json.access_token);
  await broker.signInWithHelloKey();
  const chain = await broker.requestHelloCertificate();
  expect([claimsOf(sent.at(-1).get('request')).pctx, typeof broker.state.hello.pctx]).toEqual([
    broker.state.hello.pctx,
    'string',
  ]);
  await broker.signInWithCertificate('jane', chain, createPrivateKey(broker.state.hello.key));
  expect(claimsOf(broker.state.prt.idToken).amr).toEqual(['rsa']);
  await own.apply({ certificates: { helloCertificates: false } });
  await expect(new Broker(broker.state, options).requestHelloCertificate()).rejects.toMatchObject({
    code: 'not_supported',
  });
});

describe('logon_cert', () => {
  test.each(['pki/2009', 'pki2009'])(
    'gives a certificate and no access token, with csr_type spelled %s',
    async (spelling) => {
      const csr_type = `http://schemas.microsoft.com/windows/${spelling}/01/enrollment#PKCS10`;
      const reply = await requestLogonCertificate(realm, await realm.accessToken({ scope: 'logon_cert' }), {
        csr_type,
      });
      expect(Object.keys(reply.json).sort()).toEqual(['expires_in', 'id_token', 'token_type', 'x5c']);
      expect(chainIn(reply)[0]).toMatchObject({
        upns: ['Jane@contoso.test'],
        purposes: [Oid.smartCardLogon, Oid.clientAuth],
      });
    },
  );

  test('logon_cert needs its scope, a confidential client and a sound CSR', async () => {
    const token = await realm.accessToken();
    expectRefusal(
      await requestLogonCertificate(realm, await realm.accessToken({ scope: 'user_impersonation' })),
      'invalid_grant',
      /lacks the scope logon_cert/,
    );
    expectRefusal(
      await requestLogonCertificate(realm, token, { client_id: 'app', client_secret: undefined }),
      'invalid_client',
      /confidential/,
    );
    for (const form of [{ csr_type: undefined }, { csr_type: 'x' }, { csr: undefined }, { csr: 'AAAA' }]) {
      expectRefusal(await requestLogonCertificate(realm, token, form), 'invalid_request', /csr/i);
    }
  });
});

describe('revocation', () => {
  test.each([
    [
      'an administrator says so',
      (_, [leaf]) =>
        realm.manage('POST', `/certificates/${leaf.serial.toLowerCase()}/revocation`, { reason: 'keyCompromise' }),
    ],
    ['the key goes', ({ username, kid }) => realm.manage('DELETE', `/users/${username}/keys/${kid}`)],
    ['the device goes', ({ id }) => realm.manage('DELETE', `/devices/${id}`)],
    ['the device is disabled', ({ id }) => realm.manage('PATCH', `/devices/${id}`, { enabled: false })],
    ['the user goes', ({ username }) => realm.manage('DELETE', `/users/${username}`)],
    ['the user is disabled', ({ username }) => realm.manage('PATCH', `/users/${username}`, { enabled: false })],
  ])('the CRL lists a certificate once %s', async (cause, end) => {
    const device = await withKey();
    await device.signIn(await device.helloProof());
    const chains = [chainIn(await device.requestCertificate())];
    // What ends a key, device or user also ends the logon certificates that it earned.
    if (!cause.includes('administrator'))
      chains.push(chainIn(await requestLogonCertificate(realm, (await device.exchange()).json.access_token)));
    expect(await isRevoked(chains[0])).toBe(false);
    await end(device, chains[0]);
    for (const chain of chains) expect(await isRevoked(chain)).toBe(true);
  });

  test("a new password revokes the user's logon certificates", async () => {
    const username = await realm.newUser();
    const chain = await logonChain(username);
    await realm.manage('PATCH', `/users/${username}`, { password: 'another password' });
    expect(await isRevoked(chain)).toBe(true);
    for (const separator of [':', ' ']) {
      const search = encodeURIComponent(chain[0].serial.toLowerCase().match(/../g).join(separator));
      expect((await realm.manage('GET', `/certificates?search=${search}`)).items).toMatchObject([
        { serial: chain[0].serial, reason: 'superseded' },
      ]);
    }
  });

  test('CRLs can be served over plain HTTP, on a port that serves nothing else', async () => {
    const httpHost = `crl.localhost:${world.server.ports.pki}`;
    const chain = await logonChain('jane', await world.realm({ certificates: { httpHost } }));
    expect(chain[0].crlAddresses).toEqual([expect.stringMatching(`^http://${httpHost}/pki/`)]);
    expect(await isRevoked(chain)).toBe(false);
    for (const path of ['/adfs/discovery/keys', '/pki/other.crl', '/pki/logon.key'])
      expect((await world.http(`http://${httpHost}${path}`)).status).toBe(404);
  });
});

describe('a PRT by certificate', () => {
  test('our own logon certificate signs in its user, is not MFA, earns no other, and ends when revoked', async () => {
    const [device, chain, key] = [await Device.join(realm), await logonChain(), rsaKey('logon')];
    await device.signIn(await proofOf(device, chain, key));
    const { access_token } = (await device.exchange()).json;
    expect(claimsOf(access_token).amr).toEqual(['rsa']);
    expectRefusal(await device.exchange({ resource: SECURE }), 'interaction_required', /second factor/);
    expectRefusal(await requestLogonCertificate(realm, access_token), 'invalid_grant', /cannot earn the next/);
    const refused = async (proof, why) => expectRefusal(await device.requestPrt(await proof), 'invalid_grant', why);
    await refused(proofOf(device, chain, key, { iss: await realm.newUser() }), /not signed by a key or certificate/);
    await refused(proofOf(device, chain, rsaKey('hello')), /not signed by a key or certificate/);
    await refused(
      proofOf(device, [new Certificate(Buffer.from(device.certificate, 'base64'))], device.key),
      /device certificate/,
    );
    await realm.manage('POST', `/certificates/${chain[0].serial}/revocation`);
    await refused(proofOf(device, chain, key), /revoked/);
    expectRefusal(await device.exchange(), 'invalid_grant', /no longer trusted/);
  });

  test("a Hello certificate is bound to its key's device", async () => {
    const [own, other] = [await withKey(), await Device.join(realm)];
    const chain = chainIn(await own.requestCertificate());
    expectRefusal(await other.requestPrt(await proofOf(own, chain, own.helloKey)), 'invalid_grant', /another device/);
    await own.signIn(await proofOf(own, chain, own.helloKey));
  });

  test("a trusted CA's certificate needs its chain, validity, usage, CRL and names", async () => {
    const [root, key] = [await testRoot('root'), rsaKey('logon')];
    const trusting = await world.realm({
      certificates: { trustedAuthorities: [{ certificate: root.certificate.pem }] },
    });
    const device = await Device.join(trusting);
    const card = async ({ without = '', add = [], crl = '/root.crl', by = root, ...fields } = {}) => {
      const standard = [
        extensions.keyUsage(Usage.digitalSignature),
        extensions.purposes([Oid.smartCardLogon]),
        extensions.upn('JANE@contoso.test'),
        extensions.crlAddress(site.origin + crl),
      ];
      return by.issue(key.publicKey, {
        extensions: [...standard.filter(({ id }) => id !== without && !add.some((other) => other.id === id)), ...add],
        ...fields,
      });
    };
    const revoked = await card();
    const list = (signer, days = 30) =>
      signCrl(signer, {
        number: 1,
        thisUpdate: new Date(0),
        nextUpdate: new Date(Date.now() + days * 86_400_000),
        revoked: [{ serial: revoked.serial, at: new Date(), reason: 1 }],
      });
    const stranger = await testRoot('stranger');
    crls
      .set('/root.crl', await list(root.signer))
      .set('/old.crl', await list(root.signer, -1))
      .set('/forged.crl', await list({ ...root.signer, privateKey: stranger.privateKey }));

    for (const [certificate, why] of [
      [revoked, /revoked/],
      [await card({ by: stranger }), /does not chain/],
      [await card({ notAfter: new Date(Date.now() - 1000) }), /expired/],
      [await card({ without: Oid.extendedKeyUsage }), /key usage/],
      [await card({ add: [extensions.keyUsage(Usage.keyEncipherment)] }), /key usage/],
      [await card({ add: [{ id: '1.2.3.4', critical: true, value: Buffer.of(5, 0) }] }), /not supported/],
      [await card({ without: Oid.alternativeNames }), /not signed by a key or certificate/],
      [await card({ add: [extensions.sid('S-1-5-21-1-2-3-500')] }), /not signed by a key or certificate/],
      [await card({ without: Oid.crlAddresses }), /no HTTP address/],
      [await card({ crl: '/missing.crl' }), /could not be fetched/],
      [await card({ crl: '/old.crl' }), /out of date/],
      [await card({ crl: '/forged.crl' }), /not signed by the certificate's CA/],
    ]) {
      expectRefusal(await device.requestPrt(await proofOf(device, [certificate], key)), 'invalid_grant', why);
    }

    // A user's own certificate is no CA, but a real intermediate is.
    const good = await card();
    const below = (name) => ({
      issue: async (publicKey, fields) =>
        new Certificate(
          await signCertificate(
            { name, privateKey: key.privateKey },
            { ...good, publicKey, ...fields, subject: encodeName([['CN', 'below']]) },
          ),
        ),
    });
    expectRefusal(
      await device.requestPrt(await proofOf(device, [await card({ by: below(good.subject) }), good], key)),
      'invalid_grant',
      /may not sign/,
    );
    const middle = await card({
      subject: encodeName([['CN', 'middle']]),
      add: [extensions.authority(), extensions.keyUsage(Usage.signCertificates)],
    });
    crls.set('/middle.crl', await list({ name: middle.subject, privateKey: key.privateKey }));
    await device.signIn(
      await proofOf(device, [await card({ by: below(middle.subject), crl: '/middle.crl' }), middle], key),
    );

    await device.signIn(await proofOf(device, [good], key));
    world.clock.advance(86_400);
    expectRefusal(await device.exchange(), 'invalid_grant', /presented again/);
  });
});

describe('the CAs', () => {
  test('after a rollover old certificates stay valid, and their CRL goes on', async () => {
    const own = await world.realm();
    const [device, old] = [await Device.join(own), await logonChain('jane', own)];
    for (const purpose of ['device', 'logon']) await own.manage('POST', '/authorities', { purpose });
    expect((await logonChain('jane', own))[1].der).not.toEqual(old[1].der);
    await device.signIn(await proofOf(device, old, rsaKey('logon')));
    await own.manage('POST', `/certificates/${old[0].serial}/revocation`);
    expect(await isRevoked(old)).toBe(true);
  });

  test("a subordinate logon CA issues once the customer's chain is imported", async () => {
    const [own, root] = [await world.realm(), await testRoot('root')];
    const { id, csr } = await own.manage('POST', '/authorities', { purpose: 'logon', subordinate: true });
    const key = verifiedKeyOfCsr(fromPem('CERTIFICATE REQUEST', csr)[0].toString('base64'), DEFAULT_LIMITS);
    const asCa = { extensions: [extensions.authority(), extensions.keyUsage(Usage.signCertificates | Usage.signCrls)] };
    const signed = await root.issue(key, { ...asCa, notAfter: new Date(+root.certificate.notAfter + 86_400_000) });
    const put = (...chain) =>
      own.admin('PUT', `/authorities/${id}/chain`, { pem: chain.map(({ pem }) => pem).join('') });
    expect((await put(signed)).json.detail).toMatch(/does not chain/);
    expect((await put(root.certificate)).json.detail).toMatch(/key of this CA's CSR/);
    expect((await put(await root.issue(key, { extensions: [] }), root.certificate)).json.detail).toMatch(
      /must be a CA certificate/,
    );
    expect(await logonChain('jane', own)).toHaveLength(2);
    expect((await put(root.certificate, signed)).json.status).toBe('issuing');
    const chain = await logonChain('jane', own);
    expect([chain.slice(1).map(({ serial }) => serial), chain[0].isIssuedBy(signed), await isRevoked(chain)]).toEqual([
      [signed.serial, root.certificate.serial],
      true,
      false,
    ]);
    expect((await put(signed, root.certificate)).status).toBe(409);
    const { items } = await own.manage('GET', '/expiries?days=36500');
    expect(items.filter(({ kind, name }) => kind === 'CA' && name === 'logon')).toMatchObject([
      { expiresAt: root.certificate.notAfter.toISOString() },
    ]);
  });

  test('CRLs renew themselves, with no request', async () => {
    const numbers = async () =>
      (await world.query('SELECT number FROM crls ORDER BY authority_id')).map(({ number }) => number);
    await world.server.app.get(Upkeep).run();
    const before = await numbers();
    world.clock.advance(86_401);
    await world.server.app.get(Upkeep).run();
    expect(await numbers()).toEqual(before.map((number) => number + 1));
  });
});

test('all of this left the store sound', () => world.expectSound());
