import { generateKeyPairSync, randomUUID } from 'node:crypto';
import * as wire from '../../../dist/libs/wire/src/index.js';
import { send } from './installation.js';
import { API, SECRET } from './lab.js';
import { Load } from './load.js';

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

/** Registers a device for each of the first users, and gives the certificates. They all have one key. */
export async function addDevices(seeder, count) {
  const [people, signer] = [seeder.people.slice(0, count), { name: wire.encodeName([['CN', 'device']]), privateKey }];
  const profile = { notBefore: new Date(0), notAfter: new Date(Date.now() + 86_400_000), extensions: [] };
  for (const person of people) person.certificate = new wire.Certificate(await wire.selfSign(signer, profile));
  const transportKey = {
    material: wire.encodeRsa1(publicKey),
    usage: wire.KeyUsage.transport,
    deviceId: randomUUID(),
    flags: 0,
    filetime: 0n,
  };
  const keyCredential = wire.encodeKeyCredential(transportKey).toString('base64');
  await seeder.addDevices(people, ({ certificate }) => ({
    altSecurityIdentities: [certificate.altSecurityIdentity],
    keyCredential,
  }));
  return people.map(({ certificate }) => certificate.der.toString('base64'));
}

/** Each device gets a PRT with its user's password. The load then exchanges them for an access token and an ID token. */
export async function prtExchange(installation, certificates) {
  const replies = async (forms) => {
    const got = [];
    await new Load(
      installation,
      forms.map((form, at) => send(installation.users[at][0], form)),
      (body, at) => (got[at] = JSON.parse(body)),
    ).each(8);
    return got;
  };
  const nonces = await replies(certificates.map(() => ({ grant_type: 'srv_challenge' })));
  const prts = await replies(
    certificates.map((certificate, at) => {
      const claims = {
        client_id: wire.WINDOWS_BROKER_CLIENT,
        scope: 'openid aza',
        grant_type: 'password',
        username: installation.users[at][1],
        password: SECRET,
        request_nonce: nonces[at].Nonce,
      };
      return { grant_type: wire.JWT_BEARER, request: wire.signWithRsaKey(privateKey, { x5c: [certificate] }, claims) };
    }),
  );
  const [keys, iat] = [
    prts.map((prt) => wire.unwrapSessionKey(prt.session_key_jwe, privateKey)),
    Math.floor(Date.now() / 1000),
  ];
  const requests = prts.map(({ refresh_token }, at) => {
    const claims = {
      client_id: 'app',
      scope: 'openid read',
      resource: API,
      grant_type: 'refresh_token',
      refresh_token,
      iat,
      exp: iat + 3600,
    };
    return send(installation.users[at][0], {
      grant_type: wire.JWT_BEARER,
      request: wire.signWithSessionKey(keys[at], 2, claims),
    });
  });
  // Decrypting every reply would take the server's time, so one in 49 is.
  let count = 0;
  return new Load(installation, requests, (body, at) =>
    count++ % 49 ? body.startsWith('ey') : 'id_token' in wire.decryptReply(keys[at], body),
  );
}
