import { createHash, randomBytes } from 'node:crypto';
import { defined } from './basics.js';
import { API, CALLBACK, PASSWORD } from './realm.js';

const unescape = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

export function formsIn(html) {
  return [...html.matchAll(/<form[^>]* action="([^"]*)"[^>]*>(.*?)<\/form>/gs)].map(([, action, content]) => ({
    action: unescape(action),
    fields: Object.fromEntries(
      [...content.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, name, value]) => [
        name,
        unescape(value),
      ]),
    ),
  }));
}

/** Keeps cookies and fills in forms. What needs a real browser is in the interop suite. */
export class Browser {
  cookies = new Map();
  verifier = randomBytes(32).toString('base64url');
  page;

  constructor(public realm) {}

  get title() {
    return /<h1>(.*?)<\/h1>/s.exec(this.page.text)?.[1];
  }

  get problem() {
    const text = /<p class="problem" role="alert">(.*?)<\/p>/s.exec(this.page.text)?.[1];
    return text && unescape(text);
  }

  /** What was sent back to the app, in any response mode. */
  get result() {
    if (this.title === 'Returning to the app') return formsIn(this.page.text)[0].fields;
    if (!this.page.headers.location) throw new Error(`not back at the app, but on "${this.title}": ${this.problem}`);
    const { search, hash } = new URL(this.page.headers.location);
    return Object.fromEntries(new URLSearchParams(hash.slice(1) || search));
  }

  async open(path, { headers = {}, ...options } = {}) {
    const cookie = [...[...this.cookies].map((pair) => pair.join('=')), headers.cookie ?? []].flat().join('; ');
    this.page = await this.realm.send(path, { ...options, headers: { ...headers, cookie } });
    for (const line of [this.page.headers['set-cookie'] ?? []].flat())
      this.cookies.set(...line.split(';')[0].split('='));
    return this;
  }

  authorizePath(parameters = {}) {
    const pkce = {
      code_challenge: createHash('sha256').update(this.verifier).digest('base64url'),
      code_challenge_method: 'S256',
    };
    const standard = {
      client_id: 'app',
      redirect_uri: CALLBACK,
      response_type: 'code',
      resource: API,
      state: 'xyz',
      ...pkce,
    };
    return `/adfs/oauth2/authorize?${new URLSearchParams(defined({ ...standard, ...parameters }))}`;
  }

  authorize(parameters = {}, headers = {}) {
    return this.open(this.authorizePath(parameters), { headers });
  }

  /** Posts the first form of the page that goes to this path and agrees with `where`. */
  submit(path, fields = {}, { page = this.page, where = {} } = {}) {
    const fits = (form) =>
      form.action.startsWith(`/adfs/${path}?`) &&
      Object.entries(where).every(([name, value]) => form.fields[name] === value);
    const form = formsIn(page.text).find(fits);
    if (!form) throw new Error(`no form for ${path} on "${this.title}": ${this.problem ?? page.headers.location}`);
    return this.open(form.action, { form: { ...form.fields, ...fields } });
  }

  enterPassword(username = 'jane', password = PASSWORD) {
    return this.submit('sign-in/password', { username, password });
  }

  enterTotp(secret?) {
    return this.submit('sign-in/totp', { code: this.realm.totp(secret) });
  }

  async signIn(parameters = {}, username = 'jane') {
    return (await this.authorize(parameters)).enterPassword(username);
  }

  redeem(form = {}) {
    const standard = {
      grant_type: 'authorization_code',
      client_id: 'app',
      redirect_uri: CALLBACK,
      code_verifier: this.verifier,
    };
    return this.realm.token({ ...standard, code: form.code ?? this.result.code, ...form });
  }

  /** Goes through the device code pages as far as the question. */
  async enterUserCode(user_code, username = 'jane') {
    await (await this.open('/adfs/oauth2/deviceauth')).submit('oauth2/deviceauth', { user_code });
    return this.title === 'Sign in' ? this.enterPassword(username) : this;
  }

  answer(answer) {
    return this.submit('oauth2/deviceauth/answer', {}, { where: { answer } });
  }
}

/** A device code that the user has approved, as the form that redeems it. */
export async function approvedDeviceCode(realm, form = {}, browser = new Browser(realm), username = 'jane') {
  const { device_code, user_code } = (
    await realm.send('/adfs/oauth2/devicecode', { form: { client_id: 'app', resource: API, ...form } })
  ).json;
  await (await browser.enterUserCode(user_code, username)).answer('allow');
  return { grant_type: 'device_code', client_id: form.client_id ?? 'app', device_code };
}
