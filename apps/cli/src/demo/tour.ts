import { Broker, type Fetch, PassportClient, ProtocolError } from '@keyward/client';
import { REGISTRATION_CLIENT, SignedJwt } from '@keyward/wire';
import { TOTP } from 'otpauth';
import type { AdminClient } from '../admin-client.js';
import { type PageSignIn, signInThroughPages } from '../terminal/page-sign-in.js';
import { type DemoRealm, MAIL_API, PAYROLL_API } from './demo-realm.js';

const say = (text: string): void => console.log(`   ${text}`);

/** The life of one device, over HTTPS, with the client library that users have. */
export class Tour {
  private steps = 0;
  private codesUsed = 0;

  constructor(
    private readonly realm: DemoRealm,
    private readonly fetch: Fetch,
    private readonly admin: AdminClient,
  ) {}

  async run(partnerUrl: string): Promise<void> {
    const { host, username, password } = this.realm;
    this.step('Jane signs in with her password and a TOTP code, and joins her laptop');
    const accessToken = await this.registrationToken();
    const broker = await Broker.join({
      authority: `https://${host}/adfs`,
      fetch: this.fetch,
      accessToken,
      displayName: "Jane's laptop",
    });
    say(`device ${broker.state.deviceId} has its certificate`);

    this.step('The laptop gets a primary refresh token (PRT) with her password');
    await broker.signInWithPassword(username, password);
    say(
      `good until ${new Date(broker.state.prt!.expiresAt).toISOString()}, with a session key that only the laptop can open`,
    );

    this.step('It brokers tokens for two apps');
    await this.showToken(broker, 'mail-app', MAIL_API);
    await this.showToken(broker, 'payroll-app', PAYROLL_API);

    this.step('The PRT signs her in at the browser; after MFA she registers a Windows Hello key');
    const fromDevice = { headers: await broker.singleSignOnHeaders(), parameters: { amr_values: 'ngcmfa' } };
    say(`key ${await broker.registerHelloKey(await this.registrationToken(fromDevice))}`);

    this.step('She signs in with the key, which counts as MFA, and gets a logon certificate');
    await broker.signInWithHelloKey();
    await this.showToken(broker, 'mail-app', MAIL_API);
    const [certificate] = await broker.requestHelloCertificate();
    say(`certificate ${certificate!.serialNumber} for ${certificate!.subject.split('\n').reverse().join(', ')}`);

    this.step('The same account opens a Passport 1.4 site');
    const passport = new PassportClient({
      configurationUrl: `https://${host}/rdr/pprdr.asp`,
      fetch: this.fetch,
      prompt: () => ({ signInName: username, password }),
    });
    say(`the site says "${await (await passport.fetch(partnerUrl)).text()}"`);

    this.step('The laptop is lost, and an operator disables it');
    await this.admin.send('PATCH', `/realms/demo/devices/${broker.state.deviceId}`, { enabled: false });
    const refusal = await broker
      .acquireToken({ clientId: 'mail-app', resource: MAIL_API })
      .catch((error: unknown) => error);
    if (!(refusal instanceof ProtocolError)) throw new Error('the disabled device was not refused');
    say(`its next request is refused: ${refusal.message}`);
  }

  private step(title: string): void {
    console.log(`\n${++this.steps}. ${title}`);
  }

  private async showToken(broker: Broker, clientId: string, resource: string): Promise<void> {
    const { access_token } = await broker.acquireToken({ clientId, resource, scope: 'read' });
    const { aud, upn, amr, deviceid } = new SignedJwt(access_token, 'the token').claims;
    say(
      `${clientId}: aud ${String(aud)}, upn ${String(upn)}, amr ${String(amr)}, deviceid ${String(deviceid).slice(0, 8)}`,
    );
  }

  private async registrationToken(extras: Pick<PageSignIn, 'headers' | 'parameters'> = {}): Promise<string> {
    const { host, username, password, totpSecret: secret } = this.realm;
    // A code works once, so the second is the next one.
    const totp = (): Promise<string> =>
      Promise.resolve(new TOTP({ secret }).generate({ timestamp: Date.now() + 30_000 * this.codesUsed++ }));
    const signIn = {
      authority: `https://${host}/adfs`,
      fetch: this.fetch,
      clientId: REGISTRATION_CLIENT,
      username,
      totp,
    };
    return (await signInThroughPages({ ...signIn, password: () => Promise.resolve(password), ...extras })).access_token;
  }
}
