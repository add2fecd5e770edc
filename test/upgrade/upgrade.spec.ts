import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Lockout } from '@keyward/directory';
import { exportPkcs8, seal } from '@keyward/wire';
import { MIGRATIONS } from '../../migrations/index.js';
import { claimsOf, expectRefusal, newDatabase, rsaKey, scratchFolder, sql } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { chainIn } from '../support/certificates.js';
import { Device } from '../support/device.js';
import { keyward } from '../support/processes.js';
import { SECURE } from '../support/realm.js';
import { World } from '../support/world.js';
import { fileOf, KEYS, realmAt, ringsOf } from './data-set.js';
import { derivedKey } from './derived-keys.js';

const VERSIONS = readdirSync(import.meta.dirname)
  .flatMap((name) => /^format-(\d+)\.jsonl$/.exec(name)?.[1] ?? [])
  .map(Number);
const backupOf = (version) => readFileSync(fileOf(version, 'jsonl'), 'utf8');

async function restore(text) {
  const [url, path] = [await newDatabase(), join(scratchFolder(), 'backup.gz')];
  writeFileSync(path, gzipSync(text));
  return { url, ...(await keyward(['restore', path], { env: { KEYWARD_DATABASE_URL: url } })) };
}

describe.each(VERSIONS)('a store of format version %d', (version) => {
  const facts = JSON.parse(readFileSync(fileOf(version, 'json'), 'utf8'));
  const deviceAt = (realm, { certificate, prt, sessionKey }) =>
    Object.assign(new Device(realm, 'jane', certificate), {
      prt,
      sessionKey: Buffer.from(sessionKey, 'base64'),
      helloKey: rsaKey('hello'),
    });
  let world, north, south;

  // Restoring builds the schema of that version. Starting the server then migrates it, as an upgrade does.
  beforeAll(async () => {
    const { url, status } = await restore(backupOf(version));
    expect(status).toBe(0);
    const rings = await ringsOf(url);
    for (const { realmId, id, ring, number, bits } of facts.keys) {
      const sealed = seal(rings[ring], `vault ${realmId} ${id}`, exportPkcs8(derivedKey(number, bits).privateKey));
      await sql(url, 'INSERT INTO vault_entries VALUES ($1, $2, $3)', [realmId, id, sealed]);
    }
    if (version < 3)
      await sql(url, "INSERT INTO attempts SELECT id, 'guessed', 10, $1 FROM realms", [new Date(facts.time + 600_000)]);
    world = await World.start({ databaseUrl: url, ...KEYS }, facts.time + 60_000);
    [north, south] = [realmAt(world, 'north'), realmAt(world, 'south')];
  });

  test('takes its passwords, codes, secrets and tokens', async () => {
    const browser = await (
      await new Browser(north).authorize({ resource: SECURE })
    ).enterPassword('jane', facts.password);
    expect((await (await browser.enterTotp(facts.totpSecret)).redeem()).status).toBe(200);
    expect((await north.clientCredentials({ client_secret: facts.clientSecret })).status).toBe(200);
    expect(claimsOf((await north.refresh(facts.tokens.refresh_token)).json.id_token).sub).toBe(
      claimsOf(facts.tokens.id_token).sub,
    );
    expect(
      (await north.send('/adfs/userinfo', { headers: { authorization: `Bearer ${facts.tokens.access_token}` } }))
        .status,
    ).toBe(200);
  });

  if (version < 3)
    test('keeps a lockout that is in force', async () => {
      const [lockout, realm] = [world.server.app.get(Lockout), await north.manage('GET', '')];
      expect(await lockout.take({ realm }, 'guessed')).toEqual([]);
      world.clock.advance(600);
      const later = await lockout.take({ realm }, 'guessed').finally(() => world.clock.advance(-600));
      expect(later).toHaveLength(1);
    });

  test('takes its PRT, Hello key and certificate, and its CA still signs', async () => {
    const device = deviceAt(north, facts.device);
    expect(claimsOf((await device.exchange()).json.access_token).deviceid).toBe(device.id);
    expect((await device.requestPrt(await device.assertion({ x5c: facts.x5c }, device.helloKey))).status).toBe(200);
    await device.signIn(await device.helloProof());
    const [leaf, authority] = chainIn(await device.requestCertificate());
    expect([leaf.isIssuedBy(authority), authority.der.toString('base64')]).toEqual([true, facts.x5c[1]]);
    expectRefusal(await deviceAt(south, facts.lost).exchange(), 'invalid_grant', /device is disabled/);
  });

  test('has its whole history, which verifies and replays', async () => {
    const { items } = await north.manage('GET', '/events?user=jane');
    expect(items.map(({ type }) => type)).toEqual(
      expect.arrayContaining(['UserCreated', 'DeviceJoined', 'PrtIssued', 'CertificateIssued']),
    );
    expect(items[0].personal.displayName).toBe('Jane Example');
    expect(await north.manage('POST', '/audit/verification', { checkpoints: [facts.checkpoint] })).not.toHaveProperty(
      'fault',
    );
    await world.expectSound();
  });
});

test('the present schema has its data set, and a later one is refused', async () => {
  const latest = backupOf(Math.max(...VERSIONS));
  expect(JSON.parse(latest.split('\n', 1)[0]).migrations).toEqual(MIGRATIONS.map(({ name }) => name));
  expect(await restore(latest.replace('"migrations":[', '"migrations":["Future9999999999999",'))).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/is from a later release of Keyward\n$/),
  });
});
