import { claimsOf, newDatabase, scratchFolder } from '../support/basics.js';
import { Device, joinRequest, postJoin } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { shared, vectors } from '../support/outside.js';
import { newPartnerKey } from '../support/partner.js';
import { keyward, startKeyward } from '../support/processes.js';
import { DRS, PASSWORD, Realm, SECRET, TOTP_SECRET } from '../support/realm.js';

test('the example realm file loads as it stands, serves its flows, and applies again with no change', async () => {
  const [dataDir, file] = [scratchFolder(), shared('realm.example.yaml')];
  const env = {
    JANE_PASSWORD: PASSWORD,
    JANE_TOTP_SECRET: TOTP_SECRET,
    API_SECRET: SECRET,
    PARTNER_KEY: newPartnerKey(),
    KEYWARD_DATABASE_URL: await newDatabase(),
  };
  const server = await startKeyward(dataDir, ['--realm', file], { env });
  const realm = new Realm({ ...server, port: 8443 }, 'contoso', httpClient(server.ca, server.port));
  const token = await realm.accessToken({ client_id: 'desktop-app', resource: DRS });
  const device = await new Device(
    realm,
    'CONTOSO\\jane',
    (await postJoin(realm, token, await joinRequest())).json.Certificate.RawBody,
  ).signIn();
  const { access_token } = (await device.exchange({ client_id: 'desktop-app', resource: 'https://api.contoso.test' }))
    .json;
  const onward = await realm.onBehalfOf(access_token, {
    client_id: 'https://api.contoso.test',
    resource: 'https://payroll.contoso.test',
  });
  expect(claimsOf(onward.json.access_token)).toMatchObject({
    iss: 'https://contoso.localhost:8443/adfs',
    groups: ['Engineering'],
  });

  const { csrBase64: Data, transportKeyBase64: TransportKey } = vectors('device-join');
  expect(
    (
      await postJoin(
        realm,
        token,
        await joinRequest({ CertificateRequest: { Type: 'pkcs10', Data }, TransportKey, JoinType: 6 }),
      )
    ).status,
  ).toBe(200);
  expect((await keyward(['apply', file, '--prune', '--data-dir', dataDir], { env })).stdout).toBe(
    'Realm contoso already matches the file.\n',
  );
});
