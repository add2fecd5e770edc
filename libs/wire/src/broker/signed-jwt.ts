import { type KeyObject, randomBytes, sign, verify } from 'node:crypto';
import { hmacSha256, sameSecret, sha256 } from '../crypto/digest.js';
import { fromBase64 } from '../encoding/base64.js';
import { type JsonObject, parseJsonObject } from '../encoding/json.js';
import { DEFAULT_LIMITS, FormatError } from '../format-error.js';
import { deriveSigningKey, type KdfVersion } from './key-derivation.js';

export const jwtSegment = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');

/**
 * A JWT from a broker, parsed and not yet verified. JOSE libraries cannot take these: real brokers write segments in
 * the standard base64 alphabet, and key derivation 2 needs the payload's bytes before the key is known.
 */
export class SignedJwt {
  readonly header: JsonObject;
  readonly claims: JsonObject;
  private readonly signedText: string;
  private readonly payload: Buffer;
  private readonly signature: Buffer;

  constructor(
    text: string,
    private readonly what: string,
    maxNesting = DEFAULT_LIMITS.maxNesting,
  ) {
    const segments = text.split('.');
    if (segments.length !== 3) throw new FormatError(`${what} is not a JWT of three segments`);
    const [header, payload, signature] = segments as [string, string, string];
    this.signedText = `${header}.${payload}`;
    this.payload = fromBase64(payload, `the payload of ${what}`);
    this.signature = fromBase64(signature, `the signature of ${what}`);
    this.header = parseJsonObject(fromBase64(header, `the header of ${what}`), `the header of ${what}`, maxNesting);
    this.claims = parseJsonObject(this.payload, `the payload of ${what}`, maxNesting);
    if ('crit' in this.header) throw new FormatError(`${what} has a crit header, and no extension is supported`);
  }

  /** Identifies the message. It leaves out the signature, which can be spelled in more than one way. */
  get digest(): Buffer {
    return sha256(this.signedText);
  }

  get kdfVersion(): KdfVersion {
    const given = this.header.kdf_ver ?? 1;
    if (given === 1 || given === '1') return 1;
    if (given === 2 || given === '2') return 2;
    throw new FormatError(`kdf_ver of ${this.what} must be 1 or 2`);
  }

  get ctx(): Buffer {
    const { ctx } = this.header;
    const bytes = typeof ctx === 'string' ? fromBase64(ctx, 'ctx') : undefined;
    if (!bytes?.length) throw new FormatError(`${this.what} has no ctx header`);
    return bytes;
  }

  /** The `x5c` header, which some brokers send as one string in place of an array. */
  get certificates(): [Buffer, ...Buffer[]] {
    const given: unknown[] = [this.header.x5c].flat();
    if (given.length === 0 || !given.every((item) => typeof item === 'string')) {
      throw new FormatError(`${this.what} has no certificate in its x5c header`);
    }
    return given.map((item) => fromBase64(item, 'x5c')) as [Buffer, ...Buffer[]];
  }

  isSignedBy(key: KeyObject): boolean {
    if (this.header.alg !== 'RS256' || key.asymmetricKeyType !== 'rsa') return false;
    return verify('sha256', Buffer.from(this.signedText), key, this.signature);
  }

  isSignedWithSessionKey(sessionKey: Uint8Array): boolean {
    if (this.header.alg !== 'HS256') return false;
    const key = deriveSigningKey(sessionKey, this.kdfVersion, this.ctx, this.payload);
    return sameSecret(hmacSha256(key, this.signedText), this.signature);
  }
}

export function signWithRsaKey(key: KeyObject, header: object, claims: object): string {
  const text = `${jwtSegment({ typ: 'JWT', alg: 'RS256', ...header })}.${jwtSegment(claims)}`;
  return `${text}.${sign('sha256', Buffer.from(text), key).toString('base64url')}`;
}

export function signWithSessionKey(sessionKey: Uint8Array, version: KdfVersion, claims: object): string {
  const ctx = randomBytes(24);
  const header = { alg: 'HS256', ctx: ctx.toString('base64'), ...(version === 2 && { kdf_ver: 2 }) };
  const text = `${jwtSegment(header)}.${jwtSegment(claims)}`;
  const key = deriveSigningKey(sessionKey, version, ctx, Buffer.from(JSON.stringify(claims)));
  return `${text}.${hmacSha256(key, text).toString('base64url')}`;
}
