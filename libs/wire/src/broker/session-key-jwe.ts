import { type KeyObject, privateDecrypt, publicEncrypt } from 'node:crypto';
import { parsing } from '../format-error.js';
import { decodePublicKey } from '../keys/public-key.js';
import { encryptJwe, splitJwe } from './jwe.js';
import { duplicateForTpm } from './tpm-duplicate.js';

/** MS-OAPXBC 3.2.5.1.2.2. The session key is the content key itself; the content is one space, as clients expect. */
export function wrapSessionKey(sessionKey: Buffer, transportKey: Buffer): string {
  const { key, tpm } = decodePublicKey(transportKey, 'the transport key');
  const wrapped = tpm ? duplicateForTpm(sessionKey, key, tpm) : publicEncrypt({ key, oaepHash: 'sha1' }, sessionKey);
  return encryptJwe({ enc: 'A256GCM', alg: 'RSA-OAEP' }, sessionKey, wrapped, ' ');
}

export function unwrapSessionKey(jwe: string, transportKey: KeyObject): Buffer {
  const { encryptedKey } = splitJwe(jwe, 'session_key_jwe');
  return parsing('session_key_jwe is not for this transport key', () =>
    privateDecrypt({ key: transportKey, oaepHash: 'sha1' }, encryptedKey),
  );
}
