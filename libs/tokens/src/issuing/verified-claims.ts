import type { KeyObject } from 'node:crypto';
import type { Realm } from '@keyward/realms';
import { type JsonObject, parseJsonObject } from '@keyward/wire';
import { compactVerify } from 'jose';

/** The claims of a JWT that one of the realm's published keys signed. */
export async function verifiedClaims({ signingKeys }: Realm, jwt: string): Promise<JsonObject | undefined> {
  const keyFor = ({ kid, alg }: { kid?: string; alg?: string }): KeyObject => {
    const key = signingKeys.find(kid);
    if (!key || key.algorithm !== alg) throw new Error('no such key');
    return key.publicKey;
  };
  const verified = await compactVerify(jwt, keyFor).catch(() => undefined);
  return verified && parseJsonObject(Buffer.from(verified.payload), 'the token');
}
