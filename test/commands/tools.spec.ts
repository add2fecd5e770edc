import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { claimsOf, newDatabase, scratchFolder, sql, times } from '../support/basics.js';
import { currentCode } from '../support/every-grant.js';
import { enrolled, ldif, user } from '../support/exports.js';
import { startPartner } from '../support/partner.js';
import { keyward, OLDEST_NODE, startKeyward } from '../support/processes.js';
import { API, MANAGED, PASSWORD, Realm, SECURE, STANDARD } from '../support/realm.js';

let dataDir, server, realm;
const FILE =
  'realm: files\ndisplayName: Caf\u00e9\nhosts: [files.localhost:1]\nusers:\n  - upn: a@b.test\n    password: ${THE_PASSWORD}\n';
const env = { THE_PASSWORD: PASSWORD };

function saved(content) {
  const path = join(scratchFolder(), 'realm.yaml');
  writeFileSync(path, content);
  return path;
}

beforeAll(async () => {
  dataDir = scratchFolder();
  server = await startKeyward(dataDir, ['--realm', saved(FILE)], {
    env: { ...env, KEYWARD_DATABASE_URL: await newDatabase() },
  });
  realm = new Realm(server, 'contoso');
  await realm.apply({ ...STANDARD, deviceRegistration: {} });
});

describe('keyward apply', () => {
  const apply = (content, ...args) => keyward(['apply', saved(content), '--data-dir', dataDir, ...args], { env });

  test('a file with a BOM, as UTF-16 or with CRLF is the same file', async () => {
    const utf16 = Buffer.from(`\ufeff${FILE}`, 'utf16le');
    const forms = [`\ufeff${FILE.replaceAll('\n', '\r\n')}`, utf16, Buffer.from(utf16).swap16()];
    for (const form of forms)
      expect(await apply(form)).toEqual({ status: 0, stdout: 'Realm files already matches the file.\n', stderr: '' });
  });

  test('a dry run prints a readable plan', async () => {
    const { stdout } = await apply(
      'realm: files\nhosts: [files.localhost:1]\ngroups: [{ name: Staff }]\n',
      '--dry-run',
      '--prune',
    );
    expect(stdout).toBe(
      '~ change realm files\n    displayName: "Caf\u00e9" -> (unset)\n+ create group Staff\n- remove user a@b.test\n3 changes to realm files planned. Nothing was changed.\n',
    );
  });

  test('a fault names the file and its line, in a large file too, and so does another encoding', async () => {
    const many = Array.from({ length: 3000 }, (_, at) => `  - upn: someone${at}@b.test\n`).join('');
    expect(await apply(`${FILE}${many}    enable: true\n`)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^keyward: \S+realm.yaml, line 3007: unknown key enable\n$/),
    });
    expect((await apply(Buffer.from(FILE, 'latin1'))).stderr).toMatch(
      /realm.yaml, line 2: the text is not valid UTF-8/,
    );
  });

  test('takes --url and a key, and says when the key is wrong', async () => {
    const remote = ['apply', saved(FILE), '--url', server.adminUrl, '--ca-file', join(dataDir, 'tls/ca.pem')];
    expect((await keyward([...remote, '--key-file', join(dataDir, 'admin.key')], { env })).status).toBe(0);
    expect((await keyward(remote, { env: { ...env, KEYWARD_ADMIN_KEY: 'x'.repeat(32) } })).stderr).toMatch(
      /operator's key/,
    );
  });
});

test('keyward import stops at an invalid row, or skips it and writes the links; keyward export gives the keys back', async () => {
  const [cwd, { record, link }] = [scratchFolder(), await enrolled(realm, 'max', 1501)];
  writeFileSync(join(cwd, 'Zoë.csv'), 'UPN,Enabled\nzoe@a.test,True\nyan@a.test,');
  writeFileSync(join(cwd, 'ad.ldf'), ldif(user('max', 1501, { 'msDS-KeyCredentialLink': link }), record));
  const run = (...args) => keyward([...args, '--realm', 'contoso', '--data-dir', dataDir], { cwd });
  expect(await run('import', 'Zoë.csv', 'ad.ldf')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^Zoë.csv, line 3: invalid: Enabled is blank[^]*Nothing was changed/m),
  });
  expect(await run('import', 'Zoë.csv', 'ad.ldf', '--skip-invalid', '--links', 'links.csv')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^user +2 +0 +0 +1$[^]*Imported into/m),
  });
  expect([
    statSync(join(cwd, 'links.csv')).mode & 0o777,
    readFileSync(join(cwd, 'links.csv'), 'utf8').match(/set-password/g).length,
  ]).toEqual([0o600, 2]);
  expect((await run('export', '--key-credentials')).stdout.replaceAll('\r\n ', '')).toContain(
    `msDS-KeyCredentialLink: ${link}\r\n`,
  );
});

test('keyward broker joins with MFA, signs in, registers a key and prints tokens, with its state in a 0600 file', async () => {
  const state = join(scratchFolder(), 'device.json');
  const broker = (args, ...lines) =>
    keyward(['broker', ...args, '--state', state], { input: lines.map((line) => `${line}\n`).join('') });
  const tokenFor = async (resource) =>
    claimsOf((await broker(['token', '--client', 'app', '--resource', resource])).stdout);
  const joinArgs = ['join', realm.authority, '--user', 'jane', '--data-dir', dataDir];
  expect((await broker(['status'])).stderr).toMatch(/run keyward broker join first/);
  expect((await broker(joinArgs, 'wrong')).stderr).toMatch(/name or password is wrong/);
  const [, deviceid] = /device (\S+),/.exec((await broker(joinArgs, PASSWORD, currentCode())).stdout);
  expect([statSync(state).mode & 0o777, (await broker(joinArgs)).status]).toEqual([0o600, 1]);
  await broker(['login', '--user', 'jane'], PASSWORD);
  expect(await tokenFor(MANAGED)).toMatchObject({ deviceid, amr: ['pwd'] });
  expect((await broker(['register-key'], currentCode(1))).stdout).toMatch(/Registered the key/);
  await broker(['login', '--hello']);
  expect((await tokenFor(SECURE)).amr).toEqual(['ngc', 'mfa']);
  expect((await broker(['status'])).stdout).toMatch(new RegExp(`${deviceid}\nSigned in: Jane@contoso.test, until`));
  await realm.manage('PATCH', `/devices/${deviceid}`, { enabled: false });
  expect(await broker(['token', '--client', 'app', '--resource', API])).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/^keyward: invalid_grant: /),
  });
});

test("keyward passport get prints a partner's page, or the refusal", async () => {
  const { origin } = await startPartner(realm, 507);
  const get = (password) =>
    keyward(
      ['passport', 'get', origin, '--server', realm.url(''), '--user', 'jane@contoso.test', '--data-dir', dataDir],
      { input: `${password}\n` },
    );
  expect(JSON.parse((await get(PASSWORD)).stdout).user.displayName).toBe('Jane Example');
  expect(await get('wrong')).toMatchObject({
    status: 1,
    stderr: 'keyward: HTTP 401: the user name or password is wrong\n',
  });
});

test('keyward migrate is safe when run several times at once, and keyward serve needs it first', async () => {
  const options = { env: { KEYWARD_DATABASE_URL: await newDatabase(), KEYWARD_MASTER_KEY: 'A'.repeat(43) } };
  expect((await keyward(['serve', 'token-service'], options)).stderr).toMatch(/run keyward migrate/);
  const runs = await times(3, () => keyward(['migrate'], options));
  expect(runs.map(({ status, stdout }) => `${status} ${stdout.split(' ')[0]}`).sort()).toEqual([
    '0 Applied',
    '0 The',
    '0 The',
  ]);

  // One that fails once it is listening must still end.
  await sql(options.env.KEYWARD_DATABASE_URL, 'ALTER TABLE realms ADD CONSTRAINT broken CHECK (false)');
  const admin = { KEYWARD_ADMIN_KEY: 'k'.repeat(43), KEYWARD_ADMIN_PORT: '0', KEYWARD_ADMIN_HOST: 'localhost:9443' };
  expect(
    await keyward(['serve', 'admin-api'], { env: { ...options.env, ...admin }, cwd: scratchFolder() }),
  ).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('broken'),
  });
});

test('keyward demo runs the whole journey, and prints its events', async () => {
  const { status, stdout, stderr } = await keyward(['demo'], {
    node: OLDEST_NODE,
    env: { KEYWARD_DATABASE_URL: 'never used' },
  });
  expect([status, stderr]).toEqual([0, '']);
  const story = [
    'has its certificate',
    'mail-app: aud',
    'payroll-app: aud',
    'amr ngc,mfa',
    'CN=Jane Example',
    'Hello, Jane Example',
    'refused: invalid_grant',
    'DeviceJoined',
    'PrtIssued',
    'HelloKeyRegistered',
    'DeviceDisabled',
    'RequestRefused',
  ];
  expect(stdout).toMatch(new RegExp(story.join('[^]*')));
});
