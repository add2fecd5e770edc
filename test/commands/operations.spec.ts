import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { EmbeddedPostgres } from '@keyward/platform';
import { atEnd, claimsOf, scratchFolder, sql, until } from '../support/basics.js';
import { Device } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { keyward, startKeyward } from '../support/processes.js';
import { Realm, STANDARD } from '../support/realm.js';

let dataDir, server, realm, device;

function dataFolder() {
  const folder = scratchFolder();
  atEnd(() => new EmbeddedPostgres(folder).stop());
  return folder;
}

const tool = (args, folder = dataDir) => keyward([...args, '--data-dir', folder]);
const audit = async (...args) => (await tool(['audit', ...args, '--realm', 'contoso'])).stdout;
const saved = (content) => {
  const path = join(scratchFolder(), 'saved');
  writeFileSync(path, content);
  return path;
};

beforeAll(async () => {
  server = await startKeyward((dataDir = dataFolder()));
  realm = new Realm(server, 'contoso');
  await realm.apply(STANDARD);
  // JSON does not escape this line separator, so it reaches backups and exports as it is.
  await realm.apply({ groups: [{ name: 'Two\u2028lines' }] });
  device = await Device.signedIn(realm);
});

test('everyday commands print tables or JSON and say by their status what went wrong; an export applies back', async () => {
  const run = (line) => tool([...line.split(' '), '--realm', 'contoso']);
  const [made, devices, missing, taken, exported] = await Promise.all([
    run('client create job --confidential --grant client_credentials --resource https://api.test --json'),
    run('device list --user jane'),
    run('user show nobody'),
    run('user create jane@contoso.test'),
    run('export'),
  ]);
  expect(
    (await realm.clientCredentials({ client_id: 'job', client_secret: JSON.parse(made.stdout).secret })).status,
  ).toBe(200);
  expect(devices.stdout).toMatch(new RegExp(`^id +displayName .*\\n${device.id} +Front desk`, 'i'));
  expect([missing.status, taken.status, taken.stderr]).toEqual([
    3,
    5,
    expect.stringMatching(/another user has this upn\n$/),
  ]);
  expect((await server.admin('POST', '/realm-files', { text: exported.stdout })).json.steps).toEqual([]);
});

test('keyward audit searches, explains, shows the past and erases', async () => {
  const { jti } = claimsOf((await device.exchange()).json.access_token);
  const username = await realm.newUser();
  const [table, csv, explained, past, changed] = await Promise.all([
    audit('search', '--device', device.id, '--log', 'ledger'),
    audit('search', '--type', 'PrtIssued', '--format', 'csv'),
    audit('explain', jti),
    audit('as-of', '--at', '1'),
    audit('diff', '--from', '1', '--client', 'web'),
  ]);
  expect(table).toMatch(/^\S+Z +ledger #\d+ +user +CertificateIssued +device, app, \S+\n.*DeviceJoined\n$/);
  expect(csv.trim().split('\r\n')).toHaveLength(2);
  expect(explained).toMatch(
    /the device joined[^]*primary refresh token[^]*app was permitted https:\/\/api.test .* by operator/,
  );
  expect([Object.keys(JSON.parse(past).state), changed]).toEqual([
    ['realm'],
    expect.stringMatching(/^From position 1 to \d+: 1 changed\n +client\./),
  ]);
  expect((await tool(['audit', 'erase', '--realm', 'contoso', '--user', username])).stderr).toMatch(/add --yes/);
  expect(await audit('erase', '--user', username, '--yes')).toMatch(/^Erased/);
  expect((await realm.admin('GET', `/users/${username}`)).status).toBe(404);
});

test('an export verifies offline, in UTF-16 too, and an edited one does not', async () => {
  const kept = await audit('checkpoint');
  const [text, trust] = [
    await audit('export'),
    ['--checkpoint', saved(kept), '--public-key', JSON.parse(kept).publicKey],
  ];
  const verify = (content) => keyward(['audit', 'verify', saved(content), ...trust]);
  expect(await verify(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'))).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringMatching(/verified \d+ ledger events/),
  });
  expect(await verify(text.replace('"method":"password"', '"method":"hello"'))).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/FAILED: the activity event SignedIn \S+ was changed/),
  });
  expect((await verify(text.slice(0, 50))).stderr).toMatch(/line 1: this is not a whole JSON object/);
});

test('both keys rotate while it serves; a backup restored into a new cluster accepts the old PRTs and verifies', async () => {
  const [oldKey, file, restored] = [
    readFileSync(join(dataDir, 'master.key')),
    join(scratchFolder(), 'backup.gz'),
    dataFolder(),
  ];
  for (const key of ['master', 'ca']) expect((await tool(['rotate-key', key])).status).toBe(0);
  expect([(await device.exchange()).status, (await tool(['backup', file])).status]).toEqual([200, 0]);
  expect((await tool(['backup', file])).stderr).toMatch(/overwrites nothing/);

  expect((await tool(['restore', saved(readFileSync(file).subarray(0, -200))], restored)).stderr).toMatch(/cut short/);
  expect((await tool(['restore', file], restored)).stdout).toMatch(/^Restored \d+ rows/);
  expect((await tool(['restore', file], restored)).stderr).toMatch(/not empty/);
  writeFileSync(join(restored, 'master.key'), oldKey);
  expect((await tool(['replay', '--verify'], restored)).stderr).toMatch(/master.key\) is not the key/);
  for (const key of ['master.key', 'ca.key']) copyFileSync(join(dataDir, key), join(restored, key));

  const again = await startKeyward(restored);
  const there = new Realm({ ...again, port: server.port }, 'contoso', httpClient(again.ca, again.port));
  expect((await device.at(there).exchange()).status).toBe(200);
  await Device.signedIn(there);
  const tokensCounted = async () =>
    (await there.manage('GET', '/statistics')).items.reduce(
      (sum, { metric, count }) => sum + (metric === 'tokens' ? count : 0),
      0,
    );
  const issued = (await there.events('activity', 'AccessTokenIssued')).length;
  await until(async () => (await tokensCounted()) === issued);
  expect(
    await Promise.all(
      [
        ['audit', 'verify'],
        ['replay', '--verify'],
      ].map(async (args) => (await tool(args, restored)).status),
    ),
  ).toEqual([0, 0]);
}, 300_000);

test('keyward audit rebuild mends a projection, and after an edit by SQL keyward audit verify fails and names the event', async () => {
  const url = await new EmbeddedPostgres(dataDir).start();
  await sql(url, 'DELETE FROM devices');
  expect((await tool(['audit', 'rebuild'])).stdout).toMatch(/devices +1 +1 written again/);
  expect((await device.exchange()).status).toBe(200);
  const [{ id }] = await sql(
    url,
    "UPDATE ledger_events SET actor = 'someone' WHERE type = 'DeviceJoined' RETURNING id",
  );
  expect(await tool(['audit', 'verify'])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(`^contoso: FAILED: .*DeviceJoined ${id}.* was changed.*\ndemo: verified`),
  });
});
