import { randomBytes } from 'node:crypto';
import { newTotpSecret, RealmFile } from '@keyward/directory';
import { DEVICE_REGISTRATION_RESOURCE } from '@keyward/wire';

export const MAIL_API = 'https://mail.demo.test';
export const PAYROLL_API = 'https://payroll.demo.test';

/** A small realm to try things on. Its credentials are new each time. */
export class DemoRealm {
  readonly username = 'jane@demo.test';
  readonly password = randomBytes(12).toString('hex');
  readonly totpSecret = newTotpSecret();
  readonly clientSecret = randomBytes(24).toString('hex');

  constructor(
    readonly host: string,
    private readonly additions: object = {},
  ) {}

  file(): Promise<RealmFile> {
    const { username: upn, password, totpSecret, clientSecret: secret } = this;
    const content = {
      realm: 'demo',
      displayName: 'Keyward demo',
      hosts: [this.host],
      netbiosDomain: 'DEMO',
      groups: [{ name: 'Staff' }],
      users: [
        {
          upn,
          samAccountName: 'jane',
          displayName: 'Jane Example',
          email: upn,
          password,
          totpSecret,
          groups: ['Staff'],
        },
      ],
      resources: [
        { id: MAIL_API, scopes: ['read', 'send'] },
        { id: PAYROLL_API, scopes: ['read'], requireDevice: true, allowedGroups: ['Staff'] },
      ],
      clients: [
        {
          id: 'mail-app',
          redirectUris: ['http://localhost'],
          grants: ['authorization_code', 'refresh_token', 'password', 'device_code'],
          permissions: { [MAIL_API]: ['read', 'send'], [DEVICE_REGISTRATION_RESOURCE]: [] },
        },
        { id: 'payroll-app', redirectUris: ['http://localhost'], permissions: { [PAYROLL_API]: ['read'] } },
        {
          id: 'mail-service',
          type: 'confidential',
          secret,
          grants: ['client_credentials'],
          permissions: { [MAIL_API]: ['send'] },
        },
      ],
      ...this.additions,
    };
    return RealmFile.parse(JSON.stringify(content));
  }

  get credentials(): string {
    return `Created the realm demo. Its credentials are shown only now.
  User:          ${this.username}
  Password:      ${this.password}
  TOTP secret:   ${this.totpSecret}
  Account page:  https://${this.host}/adfs/account
  Public client: mail-app
  Confidential:  mail-service
  Client secret: ${this.clientSecret}
  Resource:      ${MAIL_API}
`;
  }
}
