import { hmacSha256, sha256 } from '../crypto/digest.js';

export type KdfVersion = 1 | 2;

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** NIST SP 800-108 in counter mode with HMAC-SHA256. */
export function counterKdf(key: Uint8Array, fixedInput: Buffer, bits: number): Buffer {
  const blocks = Array.from({ length: Math.ceil(bits / 256) }, (_, at) => hmacSha256(key, uint32(at + 1), fixedInput));
  return Buffer.concat(blocks).subarray(0, bits / 8);
}

export function labelledKdf(key: Uint8Array, label: string, context: Uint8Array, bits = 256): Buffer {
  return counterKdf(key, Buffer.concat([Buffer.from(`${label}\0`), context, uint32(bits)]), bits);
}

/** MS-OAPXBC 3.1.5.1.3.3, version 1: the context is the message's `ctx`. */
export function deriveKey(sessionKey: Uint8Array, ctx: Uint8Array): Buffer {
  return labelledKdf(sessionKey, 'AzureAD-SecureConversation', ctx);
}

/** Version 2 also binds the payload, so a derived key that leaks signs no other message. */
export function deriveSigningKey(sessionKey: Uint8Array, version: KdfVersion, ctx: Buffer, payload: Buffer): Buffer {
  return deriveKey(sessionKey, version === 2 ? sha256(ctx, payload) : ctx);
}
