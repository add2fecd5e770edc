import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { EmbeddedPostgres } from '@keyward/platform';
import { TOTP } from 'otpauth';
import { atEnd, claimsOf, scratchFolder, until } from '../support/basics.js';
import { startSite } from '../support/certificates.js';
import { heading, inspect, startChromium, typeCode, typePassword } from '../support/chromium.js';
import { ADFS, PEOPLE } from '../support/exports.js';
import { launch, startKeyward } from '../support/processes.js';
import { API, PASSWORD, Realm } from '../support/realm.js';

jest.setTimeout(400_000);

const NAME = '<img src=x onerror=alert(1)> Ann';
const errors = [];
let dataDir, server, site, newPage, page, realm, base;

beforeAll(async () => {
  dataDir = scratchFolder();
  atEnd(() => new EmbeddedPostgres(dataDir).stop());
  site = await startSite((_, response) => response.setHeader('content-type', 'text/html').end('<h1>The app</h1>'));
  [server, { newPage }] = await Promise.all([startKeyward(dataDir), startChromium()]);
  base = /Console: (\S+)/.exec(server.output.stdout)[1];
  // MSAL uses the system's resolver, and the demo realm has localhost.
  realm = Object.defineProperty(new Realm(server, 'acme'), 'host', { value: `127.0.0.1:${server.port}` });
  page = await newPage({ viewport: { width: 1280, height: 800 }, reducedMotion: 'reduce' });
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  page.on('pageerror', (error) => errors.push(error.message));
});

const button = (name, within = page) => within.getByRole('button', { name, exact: true });
const link = (name) => page.getByRole('link', { name, exact: true }).first().click();
const field = (name, within = page) => within.getByRole('textbox', { name, exact: true });

async function look(name) {
  await page
    .locator('[aria-busy=true], [aria-label=Loading], .mantine-Notification-root')
    .first()
    .waitFor({ state: 'detached' });
  // axe would measure a colour in the middle of its transition.
  await until(() => page.evaluate('document.getAnimations().every(({ playState }) => playState !== "running")'));
  await inspect(page, `console-${name}`);
}

/** Opens an action's dialog, fills it in and confirms it. */
async function act(label, texts = {}, checks = []) {
  await button(label).click();
  const dialog = page.getByRole('dialog');
  for (const [name, text] of Object.entries(texts)) await field(name, dialog).fill(text);
  for (const name of checks) await dialog.getByLabel(name, { exact: true }).check();
  await button(label, dialog).click();
}

async function choosePassword(at, url) {
  await at.goto(url);
  for (const input of await at.locator('input[type=password]').all()) await input.fill(PASSWORD);
  await button('Set password', at).click();
  await heading(at, 'Your password is set');
}

test('a new operator signs in, sets up a realm, follows a sign-in and a refusal, and looks back', async () => {
  await choosePassword(page, /once, at (\S+)/.exec(server.output.stdout)[1]);
  await link('sign in');
  await heading(page, 'Keyward console');
  await look('sign-in');
  await button('Sign in as an operator').click();
  await typePassword(page, 'operator');
  const secret = (await page.locator('#secret').textContent()).replaceAll(' ', '');
  await typeCode(page, new TOTP({ secret }).generate());
  await button('I have saved them').click();
  await heading(page, 'Keyward');
  await link('All realms');
  await act('Create realm', { Name: 'acme', 'Display name': 'Acme', Hosts: realm.host });
  await heading(page, 'Acme');

  await link('Users');
  await act('Create user', { UPN: 'ann@acme.test', 'Display name': NAME });
  await heading(page, NAME);
  await act('Password link');
  const ann = await newPage();
  await choosePassword(ann, await page.getByRole('figure', { name: 'Link' }).textContent());
  await button('I have copied it').click();

  await link('Resources');
  await act('Add resource', { ID: API, Scopes: 'read' });
  await heading(page, API);
  await link('Apps');
  await act('Add app', { ID: 'portal', 'Redirect URIs': `${site.origin}/callback` }, [API, 'read']);
  const settings = JSON.parse(await page.getByRole('figure', { name: 'MSAL settings' }).textContent());
  await look('app');

  const msal = launch(process.execPath, [join(import.meta.dirname, 'clients/msal-node.js')], {
    env: {
      SCENARIO: JSON.stringify({ name: 'fromConsole', ...settings }),
      NODE_EXTRA_CA_CERTS: join(dataDir, 'tls/ca.pem'),
    },
    stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
  });
  const [{ open }] = await once(msal.child, 'message');
  await ann.goto(open);
  await typePassword(ann, 'ann@acme.test');
  await heading(ann, 'The app');
  msal.child.send({ code: new URL(ann.url()).searchParams.get('code') });
  expect(claimsOf(JSON.parse((await msal.ended).stdout).accessToken)).toMatchObject({
    aud: API,
    scp: expect.stringContaining('read'),
    upn: 'ann@acme.test',
  });

  await link('Events');
  await field('User').fill('ann@acme.test');
  await button('Filter').click();
  await button('Verify the chain').click();
  await page.getByText('The chain holds').waitFor();
  await look('events');
  await button('Access token issued').click();
  await link('Why was this issued?');
  await page.getByText('the user signed in by password').waitFor();

  await link('Users');
  await page.getByRole('searchbox').fill('AN');
  await link('ann@acme.test');
  await act('Disable');
  await button('Enable').waitFor();
  await look('user');
  await ann.goto(open);
  const [refusal] = await Promise.all([ann.waitForResponse(/sign-in\/password/), typePassword(ann, 'ann@acme.test')]);
  await link('Troubleshoot');
  await field('Request ID').fill(refusal.headers()['request-id']);
  await button('Explain the refusal').click();
  await page.getByText('ann@acme.test was refused because the user is disabled.').waitFor();
  await page.getByText('enable the user on their page').waitFor();
  await look('refusal');

  await link('Events');
  await button('User disabled').click();
  await link('As it stood just before');
  await page.getByRole('row', { name: 'User › Enabled true false' }).waitFor();
  await page.getByRole('row', { name: `Display name ${NAME}` }).waitFor();
  await look('as-of');
  expect(errors).toEqual([]);
});

test('every other page opens by its link, in light and in dark', async () => {
  await until(async () => (await realm.manage('GET', '/statistics')).items.some(({ metric }) => metric === 'refusals'));
  await page.goto(`${base}/realms/acme`);
  await heading(page, 'Expires soon');
  await look('overview');
  await button('Dark').click();
  for (const name of [
    'Settings',
    'Administrators',
    'Groups',
    'Devices',
    'Passport partners',
    'Webhooks',
    'Signing keys and CAs',
    'Certificates',
    'Users',
  ]) {
    await link(name);
    await heading(page, name);
    await look(name.split(' ')[0].toLowerCase());
  }
  await link('ann@acme.test');
  for (const name of ['Sessions', 'Devices', 'Timeline']) await page.getByRole('tab', { name }).click();
  await button('User disabled').waitFor();
  await page.setViewportSize({ width: 380, height: 700 });
  await look('phone');
  await page.setViewportSize({ width: 1280, height: 800 });
  expect(errors).toEqual([]);
});

test('an import is previewed, then made, and its links are saved', async () => {
  const back = page.url();
  await link('Import');
  const files = {
    'people.ldf': PEOPLE,
    'adfs.json': JSON.stringify(ADFS, null, 2),
    'more.csv': `UPN;Enabled\n"<i>x</i>@a.test";True\ny@a.test;`,
  };
  await page
    .locator('input[type=file]')
    .setInputFiles(
      Object.entries(files).map(([name, text]) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(text) })),
    );
  await button('Preview').click();
  await page.getByRole('row', { name: 'more.csv 3 Enabled is blank' }).waitFor();
  expect(await button('Import').isDisabled()).toBe(true);
  await look('import-invalid');
  await page.getByLabel('Skip invalid rows').check();
  await button('Preview').click();
  await page.getByText('This is a preview').waitFor();
  await page.getByRole('tab', { name: 'Changes' }).click();
  await page.getByRole('cell', { name: '<i>x</i>@a.test' }).waitFor();
  await look('import-preview');
  expect((await realm.admin('GET', '/users/ann@fabrikam.test')).status).toBe(404);
  await page.route(
    /\/imports/,
    (route) => route.fulfill({ status: 413, contentType: 'text/html', body: '<h1>413</h1>' }),
    { times: 1 },
  );
  await button('Preview').click();
  await page.getByText('The server answered 413').waitFor();
  expect(errors.splice(0)).toEqual([expect.stringContaining('413')]);
  await button('Preview').click();
  await page.getByText('This is a preview').waitFor();
  await button('Import').click();
  await page.getByText('The realm now has these changes.').waitFor();
  const [saved] = await Promise.all([page.waitForEvent('download'), act('Make links')]);
  expect(readFileSync(await saved.path(), 'utf8')).toMatch(/"ann@fabrikam.test",.*set-password/);
  await page.goto(back);
  expect(errors).toEqual([]);
});

test("a form shows a field's error and loses nobody's change, and signing out ends the session", async () => {
  await page.getByRole('tab', { name: 'Profile' }).click();
  await field('Email').fill('none');
  await button('Save').click();
  await page.getByText('must be an e-mail address', { exact: true }).waitFor();
  await realm.manage('PATCH', '/users/ann@acme.test', { surname: 'Meanwhile' });
  await field('Email').fill('ann@mail.test');
  await button('Save').click();
  await page.getByText('Someone has changed this since you read it').waitFor();
  await look('conflict');
  await page.reload();
  await field('Email').fill('ann@mail.test');
  await button('Save').click();
  await page.getByText('Saved').waitFor();
  expect(await realm.manage('GET', '/users/ann@acme.test')).toMatchObject({
    surname: 'Meanwhile',
    email: 'ann@mail.test',
  });
  await button('Sign out').click();
  await button('Sign in as an operator').click();
  await heading(page, 'Sign in');
});
