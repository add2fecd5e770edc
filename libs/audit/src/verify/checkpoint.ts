import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import { Vault } from '@keyward/event-store';
import { parsing } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Trail } from '../trail.js';

export const checkpoint = z.object(Trail.events.CheckpointSigned.fields);

export type Checkpoint = z.output<typeof checkpoint>;

/** PKCS#8 for an Ed25519 seed. */
const SEED_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');

const textOf = ({ realmId, position, hash, time }: Omit<Checkpoint, 'signature'>): Buffer =>
  Buffer.from(`keyward checkpoint\n${realmId}\n${position}\n${hash}\n${time}`);

const expiryText = (realmId: string, before: string): Buffer => Buffer.from(`keyward expiry\n${realmId}\n${before}`);

export function checkpointKeyOf(text: string): KeyObject {
  return parsing('the public key must be 32 bytes in base64url', () =>
    createPublicKey({ key: { kty: 'OKP', crv: 'Ed25519', x: text }, format: 'jwk' }),
  );
}

export const isSigned = (signed: Checkpoint, key: KeyObject): boolean =>
  verify(null, textOf(signed), key, Buffer.from(signed.signature, 'base64url'));

export const isSignedExpiry = (
  { realmId, before, signature }: Record<'realmId' | 'before' | 'signature', string>,
  key: KeyObject,
): boolean => verify(null, expiryText(realmId, before), key, Buffer.from(signature, 'base64url'));

/** The key is derived from the vault's, so someone who can only write to the database cannot sign. */
@Injectable()
export class CheckpointKey {
  private derived?: KeyObject;

  constructor(private readonly vault: Vault) {}

  get publicKey(): string {
    return createPublicKey(this.privateKey).export({ format: 'jwk' }).x!;
  }

  sign(unsigned: Omit<Checkpoint, 'signature'>): Checkpoint {
    return { ...unsigned, signature: sign(null, textOf(unsigned), this.privateKey).toString('base64url') };
  }

  signExpiry(realmId: string, before: string): string {
    return sign(null, expiryText(realmId, before), this.privateKey).toString('base64url');
  }

  private get privateKey(): KeyObject {
    return (this.derived ??= createPrivateKey({
      key: Buffer.concat([SEED_PREFIX, this.vault.derive('checkpoints')]),
      format: 'der',
      type: 'pkcs8',
    }));
  }
}
