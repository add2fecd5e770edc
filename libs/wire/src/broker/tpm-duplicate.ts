import { createCipheriv, type KeyObject, publicEncrypt, randomBytes } from 'node:crypto';
import { hmacSha256, sha256 } from '../crypto/digest.js';
import type { TpmParent } from '../keys/public-key.js';
import { labelledKdf } from './key-derivation.js';

const KEYED_HASH = Buffer.from('0008', 'hex');
const SHA256 = Buffer.from('000b', 'hex');
const EMPTY = Buffer.alloc(0);

/** Attributes (sign, userWithAuth, noDA), no policy, and the scheme HMAC with SHA-256. */
const HMAC_KEY_TEMPLATE = Buffer.from('00040440' + '0000' + '0005000b', 'hex');

function sized(...parts: Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(2), ...parts]);
  bytes.writeUInt16BE(bytes.length - 2);
  return bytes;
}

/** Wraps a session key for TPM2_Import under the transport key: encrypted seed, private part, public part. */
export function duplicateForTpm(
  sessionKey: Buffer,
  parentKey: KeyObject,
  { aesBits }: TpmParent,
  { seed, blind }: { seed: Buffer; blind: Buffer } = { seed: randomBytes(32), blind: randomBytes(32) },
): Buffer {
  const publicArea = Buffer.concat([KEYED_HASH, SHA256, HMAC_KEY_TEMPLATE, sized(sha256(blind, sessionKey))]);
  const name = Buffer.concat([SHA256, sha256(publicArea)]);
  const cipher = createCipheriv(`aes-${aesBits}-cfb`, labelledKdf(seed, 'STORAGE', name, aesBits), Buffer.alloc(16));
  const sensitive = sized(KEYED_HASH, sized(EMPTY), sized(blind), sized(sessionKey));
  const encrypted = Buffer.concat([cipher.update(sensitive), cipher.final()]);
  const integrity = hmacSha256(labelledKdf(seed, 'INTEGRITY', EMPTY), encrypted, name);
  const secret = publicEncrypt({ key: parentKey, oaepHash: 'sha256', oaepLabel: Buffer.from('DUPLICATE\0') }, seed);
  return Buffer.concat([sized(secret), sized(sized(integrity), encrypted), sized(publicArea)]);
}
