import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import {
  decodeCertificateChain,
  decryptReply,
  encodeName,
  encodeRsa1,
  exportPrivatePem,
  generateRsaKey,
  HELLO_CERTIFICATE_RESOURCE,
  JWT_BEARER,
  PKCS10_CSR_TYPE,
  sha256,
  signCsr,
  signWithRsaKey,
  signWithSessionKey,
  unwrapSessionKey,
  WINDOWS_BROKER_CLIENT,
} from '@keyward/wire';
import type { Fetch } from '../http/local-fetch.js';
import { ProtocolError } from '../http/protocol-error.js';
import type { DeviceState } from './device-state.js';
import { Endpoints } from './endpoints.js';

export interface BrokerOptions {
  fetch?: Fetch;
  /** The broker's own client id. The default is the one of Windows. */
  clientId?: string;
  now?: () => number;
}

export interface JoinOptions extends BrokerOptions {
  authority: string;
  /** A user's token for the device registration resource. */
  accessToken: string;
  displayName: string;
}

export interface BrokeredToken {
  access_token: string;
  expires_in: number;
  scope: string;
  id_token?: string;
}

interface Renewal {
  refresh_token: string;
  refresh_token_expires_in: number;
}

type Prt = NonNullable<DeviceState['prt']>;

/** The subject that Windows puts in every join request. */
const CSR_SUBJECT = encodeName([['CN', '7E980AD9-B86D-4306-9425-9AC066FB014A']]);
const MESSAGE_SECONDS = 600;

const csrOf = async (privateKey: KeyObject): Promise<string> =>
  (await signCsr({ name: CSR_SUBJECT, privateKey })).toString('base64');

/** The client role of MS-OAPXBC and MS-KPP. Methods change `state`; save it after each. */
export class Broker {
  private readonly endpoints: Endpoints;
  private readonly clientId: string;
  private readonly now: () => number;

  constructor(
    readonly state: DeviceState,
    { fetch = globalThis.fetch, clientId = WINDOWS_BROKER_CLIENT, now = Date.now }: BrokerOptions = {},
  ) {
    this.endpoints = new Endpoints(state.authority, fetch);
    this.clientId = clientId;
    this.now = now;
  }

  /** MS-DVRJ: makes the device's keys, and registers it. */
  static async join({ authority, accessToken, displayName, ...options }: JoinOptions): Promise<Broker> {
    const endpoints = new Endpoints(authority, options.fetch ?? fetch);
    const [device, transport] = await Promise.all([generateRsaKey(), generateRsaKey()]);
    const { Certificate } = await endpoints.enrol<{ Certificate: { RawBody: string } }>('device', accessToken, {
      CertificateRequest: { Type: 'pkcs10', Data: await csrOf(device.privateKey) },
      TransportKey: encodeRsa1(transport.publicKey).toString('base64'),
      TargetDomain: new URL(authority).hostname,
      DeviceType: process.platform,
      OSVersion: process.version,
      DeviceDisplayName: displayName,
      JoinType: 4,
    });
    const deviceId = new X509Certificate(Buffer.from(Certificate.RawBody, 'base64')).subject.replace('CN=', '');
    const keys = {
      deviceKey: exportPrivatePem(device.privateKey),
      transportKey: exportPrivatePem(transport.privateKey),
    };
    return new Broker({ authority, deviceId, certificate: Certificate.RawBody, ...keys }, options);
  }

  signInWithPassword(username: string, password: string): Promise<void> {
    return this.requestPrt(() => ({ grant_type: 'password', username, password }));
  }

  /** Takes a refresh token that was issued to a broker client, or this device's own earlier PRT. */
  signInWithRefreshToken(refresh_token: string): Promise<void> {
    return this.requestPrt(() => ({ grant_type: 'refresh_token', refresh_token }));
  }

  async signInWithHelloKey(): Promise<void> {
    const { upn, key } = this.hello();
    const kid = sha256(encodeRsa1(createPublicKey(key))).toString('base64');
    await this.signInWithAssertion(upn, createPrivateKey(key), { kid, use: 'ngc' });
  }

  /** `chain` starts with the user's certificate. */
  signInWithCertificate(username: string, chain: X509Certificate[], privateKey: KeyObject): Promise<void> {
    return this.signInWithAssertion(username, privateKey, { x5c: chain.map(({ raw }) => raw.toString('base64')) });
  }

  /** A token for an app. The PRT is renewed on the way once half its life has gone. */
  acquireToken({
    clientId,
    resource,
    scope = '',
  }: {
    clientId: string;
    resource?: string;
    scope?: string;
  }): Promise<BrokeredToken> {
    return this.exchange({ client_id: clientId, resource }, `openid ${scope}`);
  }

  /** The header that signs the user in at the authorization endpoint. It works once. */
  async singleSignOnHeaders(): Promise<Record<string, string>> {
    return { 'x-ms-RefreshTokenCredential': this.signWithPrt({ request_nonce: await this.endpoints.nonce() }) };
  }

  /** The header that proves the device alone. It works once. */
  async deviceHeaders(): Promise<Record<string, string>> {
    const claims = { grant_type: 'device_auth', iss: 'aad:brokerplugin', request_nonce: await this.endpoints.nonce() };
    return { 'x-ms-DeviceCredential': this.signAsDevice({}, claims) };
  }

  /** MS-KPP. The token must be for the device registration resource, from this device, with recent MFA. */
  async registerHelloKey(accessToken: string): Promise<string> {
    const { publicKey, privateKey } = await generateRsaKey();
    const kngc = encodeRsa1(publicKey).toString('base64');
    const { kid, upn, pctx } = await this.endpoints.enrol<{ kid: string; upn: string; pctx?: string }>(
      'key',
      accessToken,
      { kngc },
    );
    this.state.hello = { upn, key: exportPrivatePem(privateKey), pctx };
    return kid;
  }

  /** MS-OAPXBC 3.1.5.1.4: a logon certificate for the Hello key, followed by its CAs. */
  async requestHelloCertificate(): Promise<X509Certificate[]> {
    const { key, pctx } = this.hello();
    if (!(await this.endpoints.metadata()).capabilities?.includes('winhello_cert')) {
      throw new ProtocolError('not_supported', 'the server does not issue Hello certificates');
    }
    const request = {
      cert_token_use: 'winhello_cert',
      csr_type: PKCS10_CSR_TYPE,
      csr: await csrOf(createPrivateKey(key)),
      pctx,
    };
    const { x5c } = await this.exchange<{ x5c: string }>(
      { client_id: this.clientId, resource: HELLO_CERTIFICATE_RESOURCE, ...request },
      'winhello_cert',
    );
    return decodeCertificateChain(Buffer.from(x5c, 'base64')).map(({ der }) => new X509Certificate(der));
  }

  private async signInWithAssertion(iss: string, key: KeyObject, header: object): Promise<void> {
    const { issuer: aud } = await this.endpoints.metadata();
    await this.requestPrt((request_nonce) => ({
      grant_type: JWT_BEARER,
      assertion: signWithRsaKey(key, header, { iss, aud, request_nonce, ...this.validity() }),
    }));
  }

  private async requestPrt(proof: (nonce: string) => object): Promise<void> {
    const [{ capabilities }, request_nonce] = await Promise.all([this.endpoints.metadata(), this.endpoints.nonce()]);
    const kdfVersion = capabilities?.includes('kdf_ver2') ? 2 : 1;
    const claims = { client_id: this.clientId, scope: 'openid aza', request_nonce, ...proof(request_nonce) };
    const text = await this.endpoints.signed(this.signAsDevice(kdfVersion === 2 ? { kdf_ver: 2 } : {}, claims));
    const reply = JSON.parse(text) as Renewal & { session_key_jwe: string; id_token: string };
    const sessionKey = unwrapSessionKey(reply.session_key_jwe, createPrivateKey(this.state.transportKey)).toString(
      'base64',
    );
    this.state.prt = { ...this.lifeOf(reply), sessionKey, kdfVersion, idToken: reply.id_token };
  }

  private async exchange<Reply>(claims: object, scope: string): Promise<Reply> {
    const prt = this.prt();
    const wanted = `${scope} ${this.now() >= prt.renewAt ? 'aza' : ''}`.trim();
    const jwe = await this.endpoints.signed(
      this.signWithPrt({ ...claims, scope: wanted, grant_type: 'refresh_token', ...this.validity() }),
    );
    const { refresh_token, refresh_token_expires_in, ...reply } = decryptReply(
      Buffer.from(prt.sessionKey, 'base64'),
      jwe,
    );
    if (refresh_token) Object.assign(prt, this.lifeOf({ refresh_token, refresh_token_expires_in } as Renewal));
    return reply as Reply;
  }

  private lifeOf({
    refresh_token: token,
    refresh_token_expires_in: seconds,
  }: Renewal): Pick<Prt, 'token' | 'expiresAt' | 'renewAt'> {
    return { token, expiresAt: this.now() + seconds * 1000, renewAt: this.now() + seconds * 500 };
  }

  private validity(): { iat: number; exp: number } {
    const iat = Math.floor(this.now() / 1000);
    return { iat, exp: iat + MESSAGE_SECONDS };
  }

  private signAsDevice(header: object, claims: object): string {
    return signWithRsaKey(createPrivateKey(this.state.deviceKey), { x5c: [this.state.certificate], ...header }, claims);
  }

  private signWithPrt(claims: object): string {
    const { token, sessionKey, kdfVersion } = this.prt();
    return signWithSessionKey(Buffer.from(sessionKey, 'base64'), kdfVersion, { ...claims, refresh_token: token });
  }

  private prt(): Prt {
    if (!this.state.prt) throw new ProtocolError('login_required', 'no user is signed in on this device');
    return this.state.prt;
  }

  private hello(): NonNullable<DeviceState['hello']> {
    if (!this.state.hello) throw new ProtocolError('no_hello_key', 'no Hello key is registered from this device');
    return this.state.hello;
  }
}
