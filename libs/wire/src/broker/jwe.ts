import { createCipheriv, randomBytes } from 'node:crypto';
import { KEY_AS_TEXT, keyText } from '../crypto/digest.js';
import { fromBase64 } from '../encoding/base64.js';
import { FormatError } from '../format-error.js';
import { jwtSegment } from './signed-jwt.js';

export interface JweParts {
  header: string;
  encryptedKey: Buffer;
  iv: Buffer;
  ciphertext: Buffer;
  tag: Buffer;
}

export function joinJwe({ header, encryptedKey, iv, ciphertext, tag }: JweParts): string {
  return [header, ...[encryptedKey, iv, ciphertext, tag].map((part) => part.toString('base64url'))].join('.');
}

export function splitJwe(jwe: string, what: string): JweParts {
  const [header = '', ...rest] = jwe.split('.');
  if (rest.length !== 4) throw new FormatError(`${what} is not a JWE of five segments`);
  const [encryptedKey, iv, ciphertext, tag] = rest.map((part) => fromBase64(part, what)) as [
    Buffer,
    Buffer,
    Buffer,
    Buffer,
  ];
  return { header, encryptedKey, iv, ciphertext, tag };
}

/** RFC 7516 5.1 with A256GCM. */
export function encryptJwe(fields: object, key: Uint8Array, encryptedKey: Buffer, content: string): string {
  const header = jwtSegment(fields);
  const iv = randomBytes(12);
  const cipher = createCipheriv('aes-256-gcm', keyText(key), iv, KEY_AS_TEXT).setAAD(Buffer.from(header));
  const ciphertext = Buffer.concat([cipher.update(content), cipher.final()]);
  return joinJwe({ header, encryptedKey, iv, ciphertext, tag: cipher.getAuthTag() });
}
