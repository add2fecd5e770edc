// A broker written from the specification's text, apart from libs/client, so that it can also send what is wrong.
import { createHash, createHmac, privateDecrypt, randomBytes, sign, X509Certificate } from 'node:crypto';
import { encodeName, encodeRsa1, JWT_BEARER, PKCS10_CSR_TYPE, signCsr, WINDOWS_BROKER_CLIENT } from '@keyward/wire';
import { compactDecrypt, decodeProtectedHeader } from 'jose';
import { rsaKey } from './basics.js';
import { Browser } from './browser.js';
import { API, DRS, PASSWORD } from './realm.js';

export const segment = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
export const sha256 = (...parts) =>
  createHash('sha256')
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest();

export function rs256(header, claims, key, encode = segment) {
  const text = `${encode({ typ: 'JWT', alg: 'RS256', ...header })}.${encode(claims)}`;
  return `${text}.${sign('sha256', Buffer.from(text), key).toString('base64url')}`;
}

export function derive(sessionKey, context) {
  const parts = [Buffer.of(0, 0, 0, 1), Buffer.from('AzureAD-SecureConversation\0'), context, Buffer.of(0, 0, 1, 0)];
  return createHmac('sha256', sessionKey).update(Buffer.concat(parts)).digest();
}

export function hs256(sessionKey, header, claims) {
  const ctx = randomBytes(24);
  const text = `${segment({ alg: 'HS256', ctx: ctx.toString('base64'), ...header })}.${segment(claims)}`;
  const key = derive(sessionKey, header.kdf_ver === 2 ? sha256(ctx, JSON.stringify(claims)) : ctx);
  return `${text}.${createHmac('sha256', key).update(text).digest('base64url')}`;
}

export const csrOf = async ({ privateKey }) =>
  (await signCsr({ name: encodeName([['CN', 'ignored']]), privateKey })).toString('base64');

export async function joinRequest(fields = {}) {
  return {
    CertificateRequest: { Type: 'pkcs10', Data: await csrOf(rsaKey('device')) },
    TransportKey: encodeRsa1(rsaKey('transport').publicKey).toString('base64'),
    TargetDomain: 'contoso.test',
    DeviceType: 'Windows',
    OSVersion: '10.0.26100',
    DeviceDisplayName: 'Front desk PC',
    JoinType: 4,
    ...fields,
  };
}

export const postJoin = (realm, token, json, query = '?api-version=1.0') =>
  realm.send(`/EnrollmentServer/device${query}`, { json, headers: { authorization: token && `Bearer ${token}` } });

export class Device {
  key = rsaKey('device');
  prt;
  sessionKey;
  helloKey;

  constructor(
    public realm,
    public username,
    public certificate,
  ) {}

  static async join(realm, username = 'jane', fields = {}) {
    const reply = await postJoin(
      realm,
      await realm.accessToken({ username, resource: DRS }),
      await joinRequest(fields),
    );
    expect(reply.json).toHaveProperty('Certificate');
    return new Device(realm, username, reply.json.Certificate.RawBody);
  }

  static async signedIn(realm, username = 'jane') {
    return (await Device.join(realm, username)).signIn();
  }

  /** The same device, talking to another realm or process. */
  at(realm) {
    return Object.assign(new Device(realm, this.username, this.certificate), this, { realm });
  }

  get id() {
    return new X509Certificate(Buffer.from(this.certificate, 'base64')).subject.slice(3);
  }

  get now() {
    return Math.floor(this.realm.world.clock.now() / 1000);
  }

  async nonce() {
    return (await this.realm.token({ grant_type: 'srv_challenge' })).json.Nonce;
  }

  post(request, form = {}) {
    return this.realm.token({ grant_type: JWT_BEARER, request, ...form });
  }

  async prtRequest(claims = {}, header = {}, encode?) {
    const standard = { client_id: WINDOWS_BROKER_CLIENT, scope: 'openid aza', request_nonce: await this.nonce() };
    const proof = claims.grant_type ? {} : { grant_type: 'password', username: this.username, password: PASSWORD };
    return rs256(
      { x5c: [this.certificate], ...header },
      { ...standard, ...proof, ...claims },
      this.key.privateKey,
      encode,
    );
  }

  async requestPrt(claims = {}, header = {}) {
    return this.post(await this.prtRequest(claims, header));
  }

  async signIn(claims = {}, header = {}) {
    const { json } = await this.requestPrt(claims, header);
    expect(json).toHaveProperty('session_key_jwe');
    this.prt = json.refresh_token;
    const wrapped = Buffer.from(json.session_key_jwe.split('.')[1], 'base64url');
    this.sessionKey = privateDecrypt({ key: rsaKey('transport').privateKey, oaepHash: 'sha1' }, wrapped);
    return this;
  }

  exchangeRequest(claims = {}, header = {}) {
    const standard = {
      client_id: 'app',
      scope: 'openid',
      resource: API,
      grant_type: 'refresh_token',
      iat: this.now,
      exp: this.now + 600,
    };
    return hs256(this.sessionKey, header, { ...standard, refresh_token: this.prt, ...claims });
  }

  /** The reply, with `json` decrypted by jose. */
  async exchange(claims = {}, header = {}, form = {}) {
    const reply = await this.post(this.exchangeRequest(claims, header), form);
    if (reply.status !== 200) return reply;
    const key = derive(this.sessionKey, Buffer.from(decodeProtectedHeader(reply.text).ctx, 'base64'));
    return { ...reply, json: JSON.parse(Buffer.from((await compactDecrypt(reply.text, key)).plaintext).toString()) };
  }

  async ssoHeader(claims = {}) {
    return {
      'x-ms-RefreshTokenCredential': hs256(
        this.sessionKey,
        {},
        { refresh_token: this.prt, request_nonce: await this.nonce(), ...claims },
      ),
    };
  }

  async deviceHeader(claims = {}) {
    const all = { grant_type: 'device_auth', iss: 'aad:brokerplugin', request_nonce: await this.nonce(), ...claims };
    return { 'x-ms-DeviceCredential': rs256({ x5c: [this.certificate] }, all, this.key.privateKey) };
  }

  /** A token with which a Hello key may be registered. */
  async provisioningToken(code = this.realm.totp()) {
    const browser = new Browser(this.realm);
    await browser.authorize({ resource: DRS, amr_values: 'ngcmfa' }, await this.ssoHeader());
    await browser.submit('sign-in/totp', { code });
    return (await browser.redeem()).json.access_token;
  }

  postKey(token, json, { query = '?api-version=1.0', headers = {}, body = undefined } = {}) {
    const all = { accept: 'application/json', authorization: token && `Bearer ${token}`, ...headers };
    return this.realm.send(`/EnrollmentServer/key${query}`, { json, body, headers: all });
  }

  /** Gives the key's id. */
  async registerKey(key = rsaKey('hello'), code?) {
    this.helloKey = key;
    const { json } = await this.postKey(await this.provisioningToken(code), {
      kngc: encodeRsa1(key.publicKey).toString('base64'),
    });
    expect(json).toHaveProperty('kid');
    return json.kid;
  }

  async assertion(header, key, claims = {}) {
    const standard = {
      iss: this.username,
      aud: this.realm.authority,
      iat: this.now,
      exp: this.now + 600,
      request_nonce: await this.nonce(),
    };
    return { grant_type: JWT_BEARER, assertion: rs256(header, { ...standard, ...claims }, key.privateKey) };
  }

  helloProof(claims = {}, header = {}) {
    const kid = sha256(encodeRsa1(this.helloKey.publicKey)).toString('base64');
    return this.assertion({ use: 'ngc', kid, ...header }, this.helloKey, claims);
  }

  async requestCertificate(claims = {}, form = {}) {
    const request = {
      client_id: WINDOWS_BROKER_CLIENT,
      scope: 'winhello_cert',
      resource: 'urn:microsoft:winhello:cert:prov:server',
    };
    return this.exchange(
      {
        ...request,
        cert_token_use: 'winhello_cert',
        csr_type: PKCS10_CSR_TYPE,
        csr: await csrOf(this.helloKey),
        ...claims,
      },
      {},
      form,
    );
  }
}

export async function requestLogonCertificate(realm, assertion, form = {}) {
  return realm.onBehalfOf(assertion, {
    requested_token_use: 'logon_cert',
    resource: API,
    csr_type: PKCS10_CSR_TYPE,
    csr: await csrOf(rsaKey('logon')),
    ...form,
  });
}
