import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { hmacSha256, KEY_AS_TEXT, keyText } from './digest.js';

const FORMAT = 1;
const HEADER = 17;
const TAG = 16;

/** Each message has a key of its own, so a busy key never nears the limit that GCM puts on random IVs. */
const IV = Buffer.alloc(12);

let unused = Buffer.alloc(0);

/** Random bytes are drawn for many headers at once, since each draw costs as much as the encryption. */
function nextHeader(): Buffer {
  if (unused.length === 0) unused = randomBytes(HEADER * 256);
  const header = unused.subarray(0, HEADER).fill(FORMAT, 0, 1);
  unused = unused.subarray(HEADER);
  return header;
}

/** Encrypts and authenticates: format byte, 16 random bytes, AES-256-GCM ciphertext, tag. */
export function seal(key: Uint8Array, purpose: string, plaintext: Uint8Array): Buffer {
  const header = nextHeader();
  const cipher = createCipheriv('aes-256-gcm', keyText(hmacSha256(key, header, purpose)), IV, KEY_AS_TEXT);
  return Buffer.concat([header, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}

/** The plaintext, or undefined unless this key sealed it for this purpose. */
export function unseal(key: Uint8Array, purpose: string, sealed: Buffer): Buffer | undefined {
  if (sealed.length < HEADER + TAG) return undefined;
  const decipher = createDecipheriv(
    'aes-256-gcm',
    keyText(hmacSha256(key, sealed.subarray(0, HEADER), purpose)),
    IV,
    KEY_AS_TEXT,
  );
  decipher.setAuthTag(sealed.subarray(-TAG));
  try {
    return Buffer.concat([decipher.update(sealed.subarray(HEADER, -TAG)), decipher.final()]);
  } catch {
    return undefined;
  }
}

export function sealJson(key: Uint8Array, purpose: string, value: unknown): string {
  return seal(key, purpose, Buffer.from(JSON.stringify(value))).toString('base64url');
}

/** Only the exact text that sealJson wrote opens: base64 has other spellings of the same bytes. */
export function unsealJson<T>(key: Uint8Array, purpose: string, text: string): T | undefined {
  const sealed = Buffer.from(text, 'base64url');
  const plaintext = sealed.toString('base64url') === text ? unseal(key, purpose, sealed) : undefined;
  return plaintext && (JSON.parse(plaintext.toString()) as T);
}
