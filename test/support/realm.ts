import { randomBytes } from 'node:crypto';
import { DEVICE_REGISTRATION_RESOURCE } from '@keyward/wire';
import { Secret, TOTP } from 'otpauth';

// Both hold characters that base64 lacks, so a search for one can never match random data.
export const PASSWORD = `correct horse ${randomBytes(6).toString('hex')}!`;
export const SECRET = `client~secret~${randomBytes(12).toString('hex')}`;
export const TOTP_SECRET = new Secret({ size: 20 }).base32;

export const API = 'https://api.test';
export const PAYROLL = 'https://payroll.test';
export const SECURE = 'https://secure.test';
export const MANAGED = 'https://managed.test';
export const DRS = DEVICE_REGISTRATION_RESOURCE;
export const CALLBACK = 'https://app.test/callback';

const permissions = {
  [API]: ['read', 'write', 'user_impersonation', 'logon_cert'],
  [PAYROLL]: ['read'],
  [SECURE]: [],
  [MANAGED]: [],
  [DRS]: [],
};
const USER_GRANTS = ['authorization_code', 'refresh_token', 'password', 'device_code'];

export const STANDARD = {
  displayName: 'Contoso',
  netbiosDomain: 'CONTOSO',
  deviceRegistration: { requireMfa: false, maxDevicesPerUser: 200 },
  groups: [{ name: 'Engineering', memberOf: ['Staff'] }, { name: 'Staff' }],
  users: [
    {
      upn: 'Jane@contoso.test',
      samAccountName: 'jane',
      displayName: 'Jane Example',
      email: 'jane@mail.test',
      password: PASSWORD,
      totpSecret: TOTP_SECRET,
      groups: ['Engineering'],
    },
  ],
  resources: [
    { id: API, scopes: ['read', 'write', 'admin', 'user_impersonation', 'logon_cert'] },
    { id: PAYROLL, scopes: ['read'], allowedGroups: ['Staff'] },
    { id: SECURE, requireMfa: true },
    { id: MANAGED, requireDevice: true },
    { id: 'https://forbidden.test' },
  ],
  clients: [
    {
      id: 'app',
      displayName: 'Expenses',
      redirectUris: [CALLBACK, 'http://localhost'],
      grants: USER_GRANTS,
      permissions,
    },
    {
      id: 'web',
      type: 'confidential',
      secret: SECRET,
      redirectUris: [CALLBACK],
      grants: [...USER_GRANTS, 'client_credentials'],
      permissions,
    },
    {
      id: API,
      type: 'confidential',
      secret: SECRET,
      grants: ['client_credentials', 'on_behalf_of', 'logon_cert', 'refresh_token'],
      permissions: { [PAYROLL]: ['read'], [SECURE]: [] },
    },
  ],
};

let counter = 0;

/** One realm, as its users and its operator reach it. */
export class Realm {
  constructor(
    readonly world,
    readonly name,
    readonly http = world.http,
  ) {}

  get host() {
    return `${this.name}.localhost:${this.world.port}`;
  }

  get authority() {
    return this.url('/adfs');
  }

  url(path) {
    return `https://${this.host}${path}`;
  }

  send(path, options?) {
    return this.http(this.url(path), options);
  }

  token(form, headers?) {
    return this.send('/adfs/oauth2/token', { form, headers });
  }

  password(form = {}) {
    return this.token({
      grant_type: 'password',
      client_id: 'app',
      username: 'jane',
      password: PASSWORD,
      resource: API,
      ...form,
    });
  }

  clientCredentials(form = {}, headers?) {
    return this.token(
      { grant_type: 'client_credentials', client_id: 'web', client_secret: SECRET, resource: API, ...form },
      headers,
    );
  }

  refresh(refresh_token, form = {}) {
    return this.token({ grant_type: 'refresh_token', client_id: 'app', refresh_token, ...form });
  }

  onBehalfOf(assertion, form = {}) {
    const grant = { grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer', requested_token_use: 'on_behalf_of' };
    return this.token({ ...grant, client_id: API, client_secret: SECRET, assertion, resource: PAYROLL, ...form });
  }

  async accessToken(form = {}) {
    const reply = await this.password(form);
    expect(reply.json).toHaveProperty('access_token');
    return reply.json.access_token;
  }

  admin(method, path, json?) {
    return this.world.admin(method, `/realms/${this.name}${path}`, json);
  }

  /** An admin call that must succeed. */
  async manage(method, path, json?) {
    const reply = await this.admin(method, path, json);
    if (reply.status >= 300) throw new Error(`${method} ${path}: ${reply.text}`);
    return reply.json;
  }

  tryApply(content, options = {}) {
    return this.world.admin('POST', '/realm-files', {
      text: JSON.stringify({ realm: this.name, hosts: [this.host], ...content }, null, 1),
      ...options,
    });
  }

  async apply(content, options = {}) {
    const reply = await this.tryApply(content, options);
    if (reply.status !== 200) throw new Error(reply.text);
    return reply.json.steps;
  }

  /** A user whom a test may lock out or disable without troubling the others. */
  async newUser({ upn = `user${++counter}@contoso.test`, ...fields } = {}) {
    await this.apply({ users: [{ upn, password: PASSWORD, totpSecret: TOTP_SECRET, groups: ['Staff'], ...fields }] });
    return upn;
  }

  async events(log, type?) {
    const events = [];
    for (let after = ''; after !== undefined;) {
      const { items, next } = await this.manage('GET', `/events?log=${log}&limit=1000&after=${after}`);
      events.push(...items);
      after = next;
    }
    return events.filter((event) => !type || event.type === type);
  }

  /** A code that has not been used: the clock moves on to the next period. */
  totp(secret = TOTP_SECRET) {
    this.world.clock.advance(30);
    return new TOTP({ secret }).generate({ timestamp: this.world.clock.now() });
  }
}
