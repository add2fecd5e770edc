import { rsaKey } from '../support/basics.js';
import { chainIn } from '../support/certificates.js';
import { requestLogonCertificate } from '../support/device.js';
import { KERBEROS_REALM, startKdc } from '../support/kdc.js';
import { program, succeed, workbench } from '../support/outside.js';
import { run } from '../support/processes.js';
import { World } from '../support/world.js';

test('a logon certificate gets a Kerberos ticket by PKINIT, for its own user and for no other', async () => {
  const realm = await (await World.start()).realm();
  const bench = workbench();
  const { cwd, put, openssl } = bench;
  const username = await realm.newUser({ upn: `ann@${KERBEROS_REALM}` });
  const [certificate, ca] = chainIn(await requestLogonCertificate(realm, await realm.accessToken({ username })));
  const identity = `FILE:${put('user.pem', certificate.pem)},${put('user.key', rsaKey('logon').privateKey.export({ type: 'pkcs8', format: 'pem' }))}`;
  await openssl(
    'req -x509 -newkey rsa:2048 -nodes -keyout kdc.key -subj /CN=kdc -addext subjectAltName=DNS:kdc.test -addext extendedKeyUsage=1.3.6.1.5.2.3.5 -addext keyUsage=digitalSignature,keyCertSign -out kdc.pem',
  );
  const kdc = await startKdc(bench, {
    server: `pkinit_identity = FILE:${cwd}/kdc.pem,${cwd}/kdc.key\npkinit_allow_upn = true\npkinit_eku_checking = scLogin`,
    client: `pkinit_anchors = FILE:${put('anchors.pem', ca.pem + bench.get('kdc.pem'))}\npkinit_kdc_hostname = kdc.test`,
  });
  for (const name of ['ann', 'bob']) await kdc.admin(`addprinc +requires_preauth -nokey ${name}`);

  const env = { ...kdc.env, KRB5CCNAME: `${cwd}/cache` };
  const kinit = (name) =>
    run(program('kinit', 'krb5-user krb5-pkinit'), ['-X', `X509_user_identity=${identity}`, name], { env });
  expect(await kinit('ann')).toMatchObject({ status: 0, stderr: '' });
  expect(await succeed(program('klist', 'krb5-user'), [], { env })).toMatch(
    /principal: ann@CONTOSO.TEST[^]*krbtgt\/CONTOSO.TEST/,
  );
  expect(await kinit('bob')).toMatchObject({ status: 1, stderr: expect.stringMatching(/name mismatch/i) });
});
