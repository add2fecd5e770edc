import { claimsOf } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { startSite } from '../support/certificates.js';
import { heading, inspect, startChromium, typeCode, typePassword } from '../support/chromium.js';
import { Device } from '../support/device.js';
import { startPartner } from '../support/partner.js';
import { MANAGED, SECURE } from '../support/realm.js';
import { World } from '../support/world.js';

let realm, site, newPage, violations, helper, redirect_uri;
const PHONE = { viewport: { width: 340, height: 640 }, colorScheme: 'dark' };
const LOGO = `data:image/svg+xml;base64,${btoa('<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"><circle cx="20" cy="20" r="18" fill="#0f766e"/></svg>')}`;

beforeAll(async () => {
  site = await startSite((_, response) => response.setHeader('content-type', 'text/html').end('<h1>The app</h1>'));
  realm = await (await World.start()).realm({ branding: { color: '#0f766e', logo: LOGO } });
  redirect_uri = `${site.origin}/callback`;
  await realm.apply({
    clients: [{ id: 'app', redirectUris: [redirect_uri], frontChannelLogoutUri: `${site.origin}/signed-out` }],
  });
  ({ newPage, violations } = await startChromium());
  helper = new Browser(realm);
});

const authorize = (page, parameters = {}) =>
  page.goto(realm.url(helper.authorizePath({ redirect_uri, ...parameters })));
const click = (page, name) => page.getByRole('button', { name, exact: true }).click();

/** Waits for the app, and gives the claims of the token that its code is worth. */
async function arrival(page) {
  await heading(page, 'The app');
  return claimsOf(
    (await helper.redeem({ redirect_uri, code: new URL(page.url()).searchParams.get('code') })).json.access_token,
  );
}

test('password with TOTP, by keyboard alone', async () => {
  const page = await newPage();
  await authorize(page, { resource: SECURE });
  await inspect(page, 'sign-in');
  await page.waitForFunction('document.activeElement.id === "username"');
  for (const [text, key] of [
    ['jane', 'Tab'],
    ['wrong', 'Enter'],
  ]) {
    await page.keyboard.type(text);
    await page.keyboard.press(key);
  }
  await page.getByRole('alert').waitFor();
  await inspect(page, 'sign-in-wrong');
  await typePassword(page);
  await heading(page, 'Confirm it is you');
  await inspect(page, 'second-factor');
  await typeCode(page, realm.totp());
  expect((await arrival(page)).amr).toEqual(['pwd', 'otp', 'mfa', 'ngcmfa']);
});

test('a passkey is enrolled on a phone, signs in, and its answer works once', async () => {
  const [page, username] = [await newPage(PHONE), await realm.newUser({ totpSecret: undefined })];
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  await authorize(page, { resource: SECURE });
  await typePassword(page, username);
  await heading(page, 'Set up a second factor');
  await inspect(page, 'enrolment-phone');
  await click(page, 'Add a passkey instead');
  await heading(page, 'Save your recovery codes');
  await inspect(page, 'recovery-codes-phone');
  await click(page, 'I have saved them');
  await arrival(page);

  await page.context().clearCookies();
  await authorize(page, { resource: SECURE });
  await typePassword(page, username);
  await heading(page, 'Confirm it is you');
  await inspect(page, 'passkey-phone');
  const [sent] = await Promise.all([page.waitForRequest(/sign-in\/passkey/), click(page, 'Use a passkey')]);
  expect((await arrival(page)).amr).toEqual(expect.arrayContaining(['fido', 'mfa']));
  const other = await new Browser(realm).signIn({ redirect_uri, resource: SECURE }, username);
  expect(
    (await other.submit('sign-in/passkey', { passkey: new URLSearchParams(sent.postData()).get('passkey') })).problem,
  ).toMatch(/not accepted/);

  await page.goto(realm.url('/adfs/account'));
  await inspect(page, 'account-phone');
});

test('two tabs each finish their own request', async () => {
  const first = await newPage();
  const second = await first.context().newPage();
  await authorize(first, { state: 'first' });
  await authorize(second, { state: 'second' });
  for (const [page, state] of [
    [first, 'first'],
    [second, 'second'],
  ]) {
    await page.bringToFront();
    await typePassword(page);
    await arrival(page);
    expect(new URL(page.url()).searchParams.get('state')).toBe(state);
  }
});

test('form_post reaches the app under the policy, with the state as it was', async () => {
  const [page, state] = [await newPage(), 'a+b/c== #&"'];
  await authorize(page, { response_mode: 'form_post', state });
  await typePassword(page);
  await heading(page, 'The app');
  const { body } = site.requests.findLast(({ method }) => method === 'POST');
  expect(Object.fromEntries(new URLSearchParams(body))).toEqual({ code: expect.any(String), state });
});

test('a PRT signs in with no page shown', async () => {
  const [page, device] = [await newPage(), await Device.signedIn(realm)];
  const [[name, value]] = Object.entries(await device.ssoHeader());
  await page.context().addCookies([{ name, value, url: realm.url('/'), secure: true }]);
  const shown = [];
  page.on('framenavigated', (frame) => shown.push(new URL(frame.url()).origin));
  await authorize(page, { resource: MANAGED });
  expect([(await arrival(page)).deviceid, shown]).toEqual([device.id, [site.origin]]);
});

test("logout loads the app's front channel, returns to it, and ends the session", async () => {
  const page = await newPage();
  await authorize(page);
  await typePassword(page);
  await arrival(page);
  await page.goto(realm.url(`/adfs/oauth2/logout?post_logout_redirect_uri=${redirect_uri}&state=bye`), {
    waitUntil: 'commit',
  });
  await page.waitForURL(`${redirect_uri}?state=bye`);
  expect(site.requests.map(({ url }) => url)).toContainEqual(
    expect.stringMatching(/^\/signed-out\?iss=.+&sid=[\da-f-]{36}$/),
  );
  await authorize(page);
  await heading(page, 'Sign in');
});

test('a browser follows a Passport partner to the sign-in page, gives MFA, and returns signed in', async () => {
  const [page, { origin }] = [await newPage(), await startPartner(realm, 507, { requireMfa: true })];
  await page.goto(`${origin}/members?tab=1`);
  await typePassword(page);
  await typeCode(page, realm.totp());
  await page.waitForURL(`${origin}/members?tab=1`);
  expect(JSON.parse(await page.textContent('pre')).user).toMatchObject({
    signInName: 'Jane@contoso.test',
    amr: expect.arrayContaining(['mfa']),
  });
});

test('the other pages pass axe too', async () => {
  const page = await newPage();
  const { verification_uri_complete } = (
    await realm.send('/adfs/oauth2/devicecode', { form: { client_id: 'app', resource: SECURE } })
  ).json;
  await page.goto(verification_uri_complete);
  await inspect(page, 'device-code');
  await click(page, 'Continue');
  await typePassword(page);
  await typeCode(page, realm.totp());
  await heading(page, 'Allow Expenses?');
  await inspect(page, 'device-approval');
  await click(page, 'Allow');
  await heading(page, 'Your device is signed in');
  await inspect(page, 'device-done');
  const link = (await realm.manage('POST', '/users/jane/password-link')).url.replace(realm.url('/adfs/'), '');
  for (const [name, path = name] of [
    ['account'],
    ['error', 'oauth2/authorize?client_id=nobody'],
    ['set-password', link],
    ['help'],
    ['privacy'],
    ['register'],
    ['signed-out', 'oauth2/logout'],
  ]) {
    await page.goto(realm.url(`/adfs/${path}`));
    await inspect(page, name);
  }
});

test('no page broke its own policy', () => expect(violations).toEqual([]));
