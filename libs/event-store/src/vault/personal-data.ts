import { randomBytes } from 'node:crypto';
import { HOUR, type Sql } from '@keyward/platform';
import { sealJson, unsealJson } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { StoredEvent } from '../events.js';
import { Vault } from './vault.js';

type Envelope = Pick<StoredEvent, 'realmId' | 'id' | 'data'>;

/** An event that names no user, such as the refusal of an unknown name, belongs to the realm. */
const ownerOf = ({ realmId, data }: Envelope): string => (data.userId as string | null | undefined) ?? realmId;

/** Seals personal fields under a key for each user. That key is the vault entry with the user's id. */
@Injectable()
export class PersonalData {
  /** For sealing only: what is sealed under a key that has since been destroyed is unreadable, as it should be.
   * The keys are text, since a small Buffer keeps the whole slab that it was cut from alive. */
  private readonly sealingKeys = new LRUCache<string, string>({ max: 30_000, ttl: HOUR });

  constructor(private readonly vault: Vault) {}

  /** Each owner must have a new id, since the key is remembered even if the transaction is undone. */
  async createKeys(sql: Sql, realmId: string, ownerIds: string[]): Promise<void> {
    const keys = new Map(ownerIds.map((id) => [id, randomBytes(32)]));
    await this.vault.putAll(sql, realmId, keys);
    for (const [id, key] of keys) this.sealingKeys.set(realmId + id, key.toString('base64'));
  }

  async seal(sql: Sql, event: Envelope, personal: object): Promise<string | null> {
    const [{ realmId }, ownerId] = [event, ownerOf(event)];
    const key = this.sealingKeys.get(realmId + ownerId) ?? (await this.loadKey(sql, realmId, ownerId));
    return key ? sealJson(Buffer.from(key, 'base64'), `personal ${event.id}`, personal) : null;
  }

  /** Reads a key whether or not it is remembered, so that the time which the next seal takes says nothing of its owner. */
  async loadKey(sql: Sql, realmId: string, ownerId = realmId): Promise<string | undefined> {
    const key = (await this.vault.find(sql, realmId, ownerId))?.toString('base64');
    this.sealingKeys.set(realmId + ownerId, key);
    return key;
  }

  /** Opens the events of one query or replay. An erased user's fields come back as undefined. */
  reader(sql: Sql): (event: StoredEvent) => Promise<object | undefined> {
    const keys = new LRUCache<string, { key?: Buffer }>({ max: 10_000 });
    return async (event) => {
      if (!event.personal) return undefined;
      const name = event.realmId + ownerOf(event);
      if (!keys.has(name)) keys.set(name, { key: await this.vault.find(sql, event.realmId, ownerOf(event)) });
      const { key } = keys.get(name)!;
      return key && unsealJson<object>(key, `personal ${event.id}`, event.personal);
    };
  }
}
