import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { fromBase64 } from '../encoding/base64.js';
import { type JsonObject, parseJsonObject } from '../encoding/json.js';
import { parsing } from '../format-error.js';
import { encryptJwe, joinJwe, splitJwe } from './jwe.js';
import { deriveKey } from './key-derivation.js';
import { jwtSegment } from './signed-jwt.js';

export type ReplyCipher = 'gcm' | 'cbc';

const NONE = Buffer.alloc(0);

/** MS-OAPXBC 3.2.5.1.3.2. The key always comes from the reply's own `ctx` by version 1. */
export function encryptReply(sessionKey: Uint8Array, ctx: Buffer, reply: object, form: ReplyCipher): string {
  const header = { alg: 'dir', enc: 'A256GCM', ctx: ctx.toString('base64'), kid: 'session' };
  const key = deriveKey(sessionKey, ctx);
  if (form === 'gcm') return encryptJwe(header, key, NONE, JSON.stringify(reply));

  // Some brokers read only this form, in which the header still says A256GCM and there is no tag.
  const iv = randomBytes(16);
  const cipher = createCipheriv('aes-256-cbc', key, iv);
  const ciphertext = Buffer.concat([cipher.update(JSON.stringify(reply)), cipher.final()]);
  return joinJwe({ header: jwtSegment(header), encryptedKey: NONE, iv, ciphertext, tag: NONE });
}

/** Reads either form; the length of the IV tells them apart. */
export function decryptReply(sessionKey: Uint8Array, jwe: string): JsonObject {
  const { header, iv, ciphertext, tag } = splitJwe(jwe, 'the reply');
  const { ctx } = parseJsonObject(fromBase64(header, 'the reply'), "the reply's header");
  const key = deriveKey(sessionKey, fromBase64(String(ctx), 'ctx'));
  return parsing('the reply was not encrypted with this session key', () => {
    const decipher =
      iv.length === 16
        ? createDecipheriv('aes-256-cbc', key, iv)
        : createDecipheriv('aes-256-gcm', key, iv, { authTagLength: 16 }).setAAD(Buffer.from(header)).setAuthTag(tag);
    return parseJsonObject(Buffer.concat([decipher.update(ciphertext), decipher.final()]), 'the reply');
  });
}
