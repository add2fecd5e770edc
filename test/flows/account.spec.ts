import { adviceFor } from '../../apps/console/src/pages/advice.js';
import { claimsOf, expectRefusal, times } from '../support/basics.js';
import { Browser, formsIn } from '../support/browser.js';
import { Device } from '../support/device.js';
import { PASSWORD, SECURE, TOTP_SECRET } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const NEW_PASSWORD = { password: 'a new pass phrase', again: 'a new pass phrase' };
const needingMfa = (username, of = realm) => new Browser(of).signIn({ resource: SECURE }, username);
const offeredSecret = ({ page }) => /id="secret"\s*>([^<]+)/.exec(page.text)[1].replace(/\s/g, '');
const codesOn = ({ page }) => page.text.match(/[A-Z]{4}-[A-Z]{4}-[A-Z]{4}(?=<\/code)/g);
const amrOf = async (browser) => claimsOf((await browser.redeem()).json.access_token).amr;
const withoutFactor = (of = realm) => of.newUser({ totpSecret: undefined });

async function onAccountPage(username, of = realm) {
  const browser = await (await new Browser(of).open('/adfs/account')).enterPassword(username);
  return browser.title === 'Confirm it is you' ? browser.enterTotp() : browser;
}

describe('TOTP', () => {
  test('amr has mfa only when earned, and a code works once', async () => {
    expect(await amrOf(await new Browser(realm).signIn())).toEqual(['pwd']);
    const [browser, code] = [await needingMfa('jane'), realm.totp()];
    expect(await amrOf(await browser.submit('sign-in/totp', { code: code.replace(/.../, '$& ') }))).toEqual([
      'pwd',
      'otp',
      'mfa',
      'ngcmfa',
    ]);
    expect((await (await needingMfa('jane')).submit('sign-in/totp', { code })).problem).toMatch(/already been used/);
  });

  test('wrong codes share the lockout, which a right password does not reset', async () => {
    const username = await realm.newUser();
    for (const round of [1, 2]) {
      const browser = await needingMfa(username);
      for (let guess = 0; guess < 5; guess++)
        expect((await browser.submit('sign-in/totp', { code: 'wrong' })).problem).toMatch(/code is wrong/);
      if (round === 2) expect((await browser.enterTotp()).problem).toMatch(/locked/);
    }
    expect((await realm.password({ username })).status).toBe(400);
  });

  test('a cookie copied before the second factor does not gain it', async () => {
    const browser = await needingMfa('jane');
    const copy = Object.assign(new Browser(realm), { cookies: new Map(browser.cookies) });
    await browser.enterTotp();
    expect((await copy.authorize({ resource: SECURE })).title).toBe('Sign in');
  });
});

test("the console's advice fits the reason that a refusal records", async () => {
  const username = await realm.newUser();
  const adviceAfter = async (refused) => {
    await refused;
    return adviceFor(world.logs.findLast(({ reason }) => reason).reason);
  };
  expect(await adviceAfter(realm.password({ username: 'nobody' }))).toMatch(/spelling/);
  expect(await adviceAfter(realm.password({ username, password: 'wrong' }))).toMatch(/forgotten/);
  await realm.apply({ clients: [{ id: 'no-grants', grants: ['refresh_token'] }] });
  expect(await adviceAfter(realm.password({ client_id: 'no-grants' }))).toMatch(/app's grants/);
  const browser = await needingMfa(username);
  const { journey } = formsIn(browser.page.text)[0].fields;
  const enter = (step, form) => browser.open(`/adfs/sign-in/${step}`, { form: { journey, ...form } });
  expect(await adviceAfter(enter('totp', { code: 'wrong' }))).toMatch(/phone's clock/);
  expect(await adviceAfter(enter('recovery', { recovery: 'wrong' }))).toMatch(/^Each recovery code/);
});

describe('enrolment', () => {
  test('a user without a factor enrols while signing in, and gets recovery codes that work once', async () => {
    const username = await withoutFactor();
    const browser = await needingMfa(username);
    const secret = offeredSecret(browser);
    expect((await browser.submit('enrol/totp', { code: 'wrong' })).problem).toMatch(/code is wrong/);
    const codes = codesOn(await browser.submit('enrol/totp', { code: realm.totp(secret) }));
    expect(codes).toHaveLength(10);
    expect(await amrOf(await browser.submit('sign-in/continue'))).toContain('mfa');

    const recover = async () =>
      (await needingMfa(username)).submit('sign-in/recovery', { recovery: codes[3].toLowerCase() });
    const { refresh_token } = (await (await recover()).redeem()).json;
    expect((await recover()).problem).toMatch(/already been used/);
    await (await browser.open('/adfs/account')).submit('account/recovery-codes');
    expect(codesOn(browser)).not.toContain(codes[0]);
    expectRefusal(await realm.refresh(refresh_token), 'interaction_required', /second factor/);
  });

  test('a password alone adds no factor once the user has one', async () => {
    const username = await withoutFactor();
    const browsers = await times(2, () => needingMfa(username));
    for (const browser of browsers) await browser.submit('enrol/totp', { code: realm.totp(offeredSecret(browser)) });
    expect(browsers.map(({ title }) => title)).toEqual(['Save your recovery codes', 'Confirm it is you']);
  });

  test('a realm can leave first factors to its administrators', async () => {
    const strict = await world.realm({ mfa: { selfEnrolment: false } });
    const username = await withoutFactor(strict);
    expect((await needingMfa(username, strict)).result.error).toBe('access_denied');
    const browser = await (await onAccountPage(username, strict)).submit('account/totp');
    expect((await browser.submit('enrol/totp', { code: strict.totp(offeredSecret(browser)) })).page.status).toBe(403);
    await strict.manage('PATCH', `/users/${username}`, { totpSecret: TOTP_SECRET });
    expect((await (await onAccountPage(username, strict)).submit('account/remove-factor')).problem).toMatch(
      /another factor first/,
    );
  });

  test('a passkey that is not one is refused with a message', async () => {
    const browser = await needingMfa(await withoutFactor());
    for (const passkey of ['nonsense', '{}', '{"response":{"attestationObject":"oA"}}']) {
      expect((await browser.submit('enrol/passkey', { passkey })).problem).toMatch(/passkey/);
    }
  });
});

describe('the account page', () => {
  test('needs the second factor of a user who has one', async () => {
    const browser = await new Browser(realm).signIn();
    expect((await browser.open('/adfs/account')).title).toBe('Confirm it is you');
    const { journey } = formsIn(browser.page.text)[0].fields;
    for (const action of ['remove-factor', 'recovery-codes', 'totp', 'password', 'remove-device']) {
      expect((await browser.open(`/adfs/account/${action}`, { form: { journey } })).title).toBe('Confirm it is you');
    }
  });

  test('changing a factor needs a fresh sign-in, and a removed factor stops counting', async () => {
    const username = await realm.newUser();
    const browser = await (await needingMfa(username)).enterTotp();
    const { refresh_token } = (await browser.redeem()).json;
    world.clock.advance(601);
    expect((await (await browser.open('/adfs/account')).submit('account/remove-factor')).title).toBe('Sign in');
    expect((await realm.refresh(refresh_token)).status).toBe(200);
    await (await (await browser.enterPassword(username)).enterTotp()).submit('account/remove-factor');
    expect((await realm.manage('GET', `/users/${username}`)).factors.totp).toBe(false);
    expectRefusal(await realm.refresh(refresh_token), 'interaction_required', /second factor/);
  });

  test('a new password ends what the old one earned, and keeps this browser signed in', async () => {
    const username = await realm.newUser();
    const [{ refresh_token }, browser] = [(await realm.password({ username })).json, await onAccountPage(username)];
    const change = (fields) => browser.submit('account/password', { current: PASSWORD, ...NEW_PASSWORD, ...fields });
    expect((await change({ current: 'wrong' })).problem).toMatch(/password is wrong/);
    expect((await change({ again: 'another' })).problem).toMatch(/differ/);
    expect((await change({ password: 'short' })).problem).toMatch(/at least 8/);
    expect((await change({})).page.text).toContain('Your password is changed');
    expectRefusal(await realm.refresh(refresh_token), 'invalid_grant', /password has been changed/);
    expect((await realm.password({ username, password: NEW_PASSWORD.password })).status).toBe(200);
    expect((await browser.authorize({ resource: SECURE })).result).toHaveProperty('code');
  });

  test("lists the user's devices and sessions as text, and ends only their own", async () => {
    const username = await realm.newUser();
    const [own, janes] = [
      await Device.join(realm, username, { DeviceDisplayName: '<i>PC</i>' }),
      await Device.join(realm),
    ];
    const [elsewhere, browser] = [await new Browser(realm).signIn({}, username), await onAccountPage(username)];
    const sessionOf = async (other) => claimsOf((await other.redeem()).json.id_token).sid;
    const jane = await new Browser(realm).signIn();
    expect(browser.page.text).toContain('&#60;i&#62;PC');
    for (const id of [janes.id, 'nonsense', own.id]) await browser.submit('account/remove-device', { id });
    for (const other of [jane, elsewhere]) await browser.submit('account/end-session', { id: await sessionOf(other) });
    expect([(await own.requestPrt()).status, (await janes.requestPrt()).status]).toEqual([400, 200]);
    expect([(await elsewhere.authorize()).page.status, (await jane.authorize()).page.status]).toEqual([200, 302]);
  });
});

test('a link sets a first password once, leaves MFA in place, and gives way to a newer link', async () => {
  const username = await realm.newUser({ password: undefined });
  const newLink = async () =>
    (await realm.manage('POST', `/users/${username}/password-link`)).url.replace(realm.url(''), '');
  const [replaced, link] = [await newLink(), await newLink()];
  const browser = new Browser(realm);
  expect((await browser.open(replaced)).problem).toMatch(/expired or has been used/);
  const { page } = await browser.open(link);
  expect((await browser.submit('set-password', { ...NEW_PASSWORD, again: '' })).problem).toMatch(/differ/);
  expect((await browser.submit('set-password', NEW_PASSWORD)).title).toBe('Your password is set');
  expect((await browser.submit('set-password', NEW_PASSWORD, { page })).page.status).toBe(400);
  expect(
    (await (await browser.authorize({ resource: SECURE })).enterPassword(username, NEW_PASSWORD.password)).title,
  ).toBe('Confirm it is you');
  const late = await newLink();
  world.clock.advance(3 * 86_400);
  expect((await browser.open(late)).page.status).toBe(400);
});

test('all of this left the store sound', () => world.expectSound());
