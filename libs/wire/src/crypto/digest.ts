import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

type Bytes = Uint8Array | string;

/** Node 24 tests a key that is an object by throwing and catching, which takes longer than the work. Text is spared that. */
export const keyText = (key: Uint8Array): string =>
  Buffer.from(key.buffer, key.byteOffset, key.length).toString('latin1');
export const KEY_AS_TEXT = { encoding: 'latin1' } as const;

export function sha256(...parts: Bytes[]): Buffer {
  return parts.reduce((digest, part) => digest.update(part), createHash('sha256')).digest();
}

export function hmacSha256(key: Uint8Array, ...parts: Bytes[]): Buffer {
  return parts.reduce((mac, part) => mac.update(part), createHmac('sha256', keyText(key), KEY_AS_TEXT)).digest();
}

/** A certificate's thumbprint, as Windows and the `x5t` header define it. */
export function thumbprint(certificate: Uint8Array): Buffer {
  return createHash('sha1').update(certificate).digest();
}

/** Compares in a time that does not depend on where the values differ. */
export function sameSecret(a: Bytes, b: Bytes): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}
