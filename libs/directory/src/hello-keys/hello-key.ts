import type { KeyObject } from 'node:crypto';
import { Aggregate, type LedgerTransaction, Projected } from '@keyward/event-store';
import { decodePublicKey, sha256, toDnBinary } from '@keyward/wire';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { keyMaterialOf } from '../devices/key-material.js';
import type { User } from '../users/user.entity.js';

/** A Windows Hello key. Its id is the `kid` of MS-KPP's reply. */
@Entity('hello_keys')
export class HelloKey extends Projected {
  @Column('uuid') userId!: string;
  @Column('uuid') deviceId!: string;
  /** A KEYCREDENTIALLINK_BLOB in base64. */
  @Column('text') keyCredential!: string;
  @Column('timestamptz') addedAt!: Date;
}

export const HelloKeys = new Aggregate({
  name: 'hello_key',
  log: 'ledger',
  entity: HelloKey,
  events: {
    HelloKeyRegistered: {
      about: 'A user registered a Windows Hello key from a device.',
      fields: { userId: z.uuid(), deviceId: z.guid(), signInId: z.uuid(), keyCredential: z.base64() },
    },
    HelloKeyImported: {
      about: 'A Windows Hello key came from another directory.',
      fields: { userId: z.uuid(), deviceId: z.guid(), keyCredential: z.base64() },
    },
    HelloKeyRemoved: { about: 'The key was removed, which ended what it had earned.', fields: { userId: z.uuid() } },
  },
  evolve: (_, event, time) =>
    event.type !== 'HelloKeyRemoved'
      ? { userId: event.userId, deviceId: event.deviceId, keyCredential: event.keyCredential, addedAt: time }
      : undefined,
});

const blobOf = ({ keyCredential }: HelloKey): Buffer => Buffer.from(keyCredential, 'base64');

export const publicKeyOf = (key: HelloKey): KeyObject => decodePublicKey(keyMaterialOf(key), 'the key').key;

/** The user's value of msDS-KeyCredentialLink. */
export const keyCredentialLinkOf = (key: HelloKey, user: User): string => toDnBinary(blobOf(key), user.profile.dn);

/** Clients hash the key material. MS-OAPXBC 3.2.5.1.2.3 says "the attribute value", as a blob or as text. */
export function hasKid(key: HelloKey, user: User, kid: Buffer): boolean {
  const hashed = [keyMaterialOf(key), blobOf(key), keyCredentialLinkOf(key, user)];
  return hashed.some((value) => sha256(value).equals(kid));
}

export async function removeHelloKeys(tx: LedgerTransaction, keys: HelloKey[]): Promise<void> {
  for (const key of keys) await tx.append(HelloKeys.change(key, { type: 'HelloKeyRemoved', userId: key.userId }));
}
