import { encodeRsa1 } from '@keyward/wire';
import { rsaKey } from '../support/basics.js';
import { chainIn } from '../support/certificates.js';
import { Device, requestLogonCertificate } from '../support/device.js';
import { workbench } from '../support/outside.js';
import { World } from '../support/world.js';

let world, realm;
const { put, get, openssl } = workbench();
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const NEW_KEY = '-newkey rsa:2048 -nodes';

/** Unpacks a reply with OpenSSL, and verifies its first certificate against `roots` and a fresh CRL. */
async function verify(reply, roots) {
  put('reply.p7b', Buffer.from(reply.json.x5c, 'base64'));
  await openssl('pkcs7 -inform DER -in reply.p7b -print_certs -out chain.pem');
  put('list.crl', (await world.http(chainIn(reply)[0].crlAddresses[0])).bytes);
  await openssl('crl -inform DER -in list.crl -out crl.pem');
  const { stdout, stderr } = await openssl(
    `verify -x509_strict -purpose sslclient -crl_check -CRLfile crl.pem -CAfile ${roots} -untrusted chain.pem chain.pem`,
  );
  return stdout + stderr;
}

test('openssl verify accepts a device certificate, and pctx is signed by its CA', async () => {
  const device = await Device.signedIn(realm);
  put('device-ca.pem', (await realm.send('/pki/device.pem')).text);
  put('device.der', Buffer.from(device.certificate, 'base64'));
  expect((await openssl('verify -x509_strict -purpose sslclient -CAfile device-ca.pem device.der')).stdout).toBe(
    'device.der: OK\n',
  );
  const { pctx } = (
    await device.postKey(await device.provisioningToken(), {
      kngc: encodeRsa1(rsaKey('hello').publicKey).toString('base64'),
    })
  ).json;
  put('pctx.der', Buffer.from(pctx, 'base64'));
  const { stdout, status } = await openssl('cms -verify -inform DER -in pctx.der -CAfile device-ca.pem -purpose any');
  expect([status, JSON.parse(stdout)]).toEqual([0, { DomainControllerFqdn: `${realm.name}.localhost` }]);
});

test('OpenSSL parses the CMS, verifies the chain with CRL checking, and rejects the certificate once it is revoked', async () => {
  const device = await Device.signedIn(realm, await realm.newUser({ displayName: 'Müller, "Zoë"' }));
  const kid = await device.registerKey();
  const reply = await device.requestCertificate();
  put('logon-ca.pem', (await realm.send('/pki/logon.pem')).text);
  expect(await verify(reply, 'logon-ca.pem')).toBe('chain.pem: OK\n');
  const { stdout } = await openssl('x509 -in chain.pem -noout -text -nameopt RFC2253,-esc_msb');
  for (const part of [
    'Subject: CN=Müller\\, \\"Zoë\\",CN=Users,DC=contoso,DC=test',
    `UPN::${device.username}`,
    'Smartcard',
    'TLS Web Client Authentication',
    'CA Issuers - URI:',
    'S-1-5-21-',
  ]) {
    expect(stdout).toContain(part);
  }
  await realm.manage('DELETE', `/users/${device.username}/keys/${kid}`);
  expect(await verify(reply, 'logon-ca.pem')).toMatch(/certificate revoked/);
});

test('a CSR that asks for another subject, another name and CA rights gets the ordinary certificate', async () => {
  const asks =
    '-addext basicConstraints=critical,CA:TRUE -addext subjectAltName=otherName:1.3.6.1.4.1.311.20.2.3;UTF8:admin@contoso.test';
  await openssl(`req -new ${NEW_KEY} -keyout greedy.key -subj /CN=Administrator ${asks} -outform DER -out greedy.csr`);
  const reply = await requestLogonCertificate(realm, await realm.accessToken(), {
    csr: get('greedy.csr').toString('base64'),
  });
  const [leaf] = chainIn(reply);
  expect([leaf.upns, leaf.pathLength, leaf.subject.includes('Jane Example')]).toEqual([
    ['Jane@contoso.test'],
    undefined,
    true,
  ]);
});

test("a logon CA below a root that OpenSSL made: the CSR is exported, the chain imported, and a user's certificate verifies", async () => {
  const own = await world.realm();
  const { id, csr } = await own.manage('POST', '/authorities', { purpose: 'logon', subordinate: true });
  put('sub.csr', csr);
  put(
    'sub.ext',
    'basicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign,cRLSign\nsubjectKeyIdentifier=0102030405',
  );
  await openssl(
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-384 -sha384 -nodes -keyout root.key -subj /CN=Root -addext keyUsage=critical,keyCertSign -out root.pem',
  );
  expect(
    (await openssl('x509 -req -in sub.csr -CA root.pem -CAkey root.key -extfile sub.ext -out sub.pem')).status,
  ).toBe(0);
  await own.manage('PUT', `/authorities/${id}/chain`, {
    pem: `${get('sub.pem')}${get('root.pem')}`.replaceAll('\n', '\r\n'),
  });
  expect(await verify(await requestLogonCertificate(own, await own.accessToken()), 'root.pem')).toBe('chain.pem: OK\n');
});
