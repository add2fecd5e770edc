// `DATA_SET=4 npm run data-set` stores what the present build writes, as format version 4.
import { createPrivateKey } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { unseal } from '@keyward/wire';
import { newDatabase, rsaKey, scratchFolder, sql } from '../support/basics.js';
import { chainIn } from '../support/certificates.js';
import { Device } from '../support/device.js';
import { currentCode } from '../support/every-grant.js';
import { ADFS, enrolled, imported, ldif, PEOPLE, user } from '../support/exports.js';
import { keyward, startKeyward } from '../support/processes.js';
import { PASSWORD, SECRET, STANDARD, TOTP_SECRET } from '../support/realm.js';
import { fileOf, KEYS, realmAt, ringsOf } from './data-set.js';
import { derivedKey } from './derived-keys.js';

/** Takes the private keys out of the vault, and says how to derive each again. */
async function withdrawKeys(url) {
  const [rings, withdrawn] = [await ringsOf(url), []];
  for (const { realm_id: realmId, id, sealed } of await sql(url, 'SELECT * FROM vault_entries')) {
    for (const [ring, ringKey] of Object.entries(rings)) {
      const secret = unseal(ringKey, `vault ${realmId} ${id}`, sealed);
      if (secret?.[0] !== 0x30 || secret.length < 100) continue;
      const key = createPrivateKey({ key: secret, format: 'der', type: 'pkcs8' });
      const bits = key.asymmetricKeyDetails.modulusLength;
      const number = [...Array(20).keys()].find((candidate) => derivedKey(candidate, bits).privateKey.equals(key));
      expect(number).toBeDefined();
      withdrawn.push({ realmId, id, ring, number, bits });
    }
  }
  await sql(url, 'DELETE FROM vault_entries WHERE id = ANY($1)', [withdrawn.map(({ id }) => id)]);
  return withdrawn;
}

test('writes a data set', async () => {
  const [version, url, dataDir] = [Number(process.env.DATA_SET), await newDatabase(), scratchFolder()];
  expect(version).toBeGreaterThan(0);
  const env = { KEYWARD_DATABASE_URL: url, KEYWARD_MASTER_KEY: KEYS.masterKey, KEYWARD_CA_KEY: KEYS.caKey };
  const server = await startKeyward(dataDir, [], {
    env: { ...env, NODE_OPTIONS: `--import ${join(import.meta.dirname, 'use-derived-keys.js')}` },
  });
  const [north, south] = [realmAt(server, 'north'), realmAt(server, 'south')];
  for (const realm of [north, south]) await realm.apply(STANDARD);

  const device = await Device.signedIn(north);
  await device.registerKey(rsaKey('hello'), currentCode());
  const chain = chainIn(await device.requestCertificate());
  const lost = await Device.signedIn(south);
  await south.manage('PATCH', `/devices/${lost.id}`, { enabled: false });
  const erased = await south.newUser();
  await south.password({ username: erased });
  await south.manage('POST', `/users/${erased}/erasure`);
  if (version > 1) {
    const { record, link } = await enrolled(south, 'max', 9999);
    const at = Object.assign(realmAt(server, 'south'), {
      world: {
        ...server,
        adminUrl: new URL(server.adminUrl).origin,
        settings: { adminKey: readFileSync(join(dataDir, 'admin.key'), 'utf8') },
      },
    });
    await imported(at, {
      people: PEOPLE + ldif(user('max', 1501, { 'msDS-KeyCredentialLink': link }), record),
      apps: ADFS,
    });
  }
  const held = ({ certificate, prt, sessionKey }) => ({ certificate, prt, sessionKey: sessionKey.toString('base64') });
  const facts = {
    password: PASSWORD,
    clientSecret: SECRET,
    totpSecret: TOTP_SECRET,
    device: held(device),
    lost: held(lost),
    x5c: chain.map(({ der }) => der.toString('base64')),
    tokens: (await north.password({ scope: 'openid' })).json,
    checkpoint: await north.manage('POST', '/audit/checkpoints'),
  };
  await server.stop();

  const [keys, backup] = [await withdrawKeys(url), join(dataDir, 'backup.gz')];
  expect((await keyward(['backup', backup], { env })).status).toBe(0);
  writeFileSync(fileOf(version, 'jsonl'), gunzipSync(readFileSync(backup)), { flag: 'wx' });
  writeFileSync(fileOf(version, 'json'), JSON.stringify({ time: Date.now(), ...facts, keys }));
});
