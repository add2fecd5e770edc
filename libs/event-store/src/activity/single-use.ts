import { toIso } from '@keyward/platform';
import { formatGuid, sha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { Aggregate, Projected, VersionConflict } from '../aggregate.js';
import type { Origin } from '../events.js';
import { Projections } from '../projections/projections.js';
import { ActivityLog } from './activity-log.js';

const kinds = z.enum([
  'signed_message',
  'client_assertion',
  'totp_code',
  'passkey_challenge',
  'kerberos_token',
  'access_token',
]);

export interface Item {
  kind: z.output<typeof kinds>;
  /** What tells this item from every other of its kind. Only a digest of it is stored. */
  identity: Buffer | string;
}

@Entity('spent_items')
export class SpentItem extends Projected {
  /** From then on the item is refused for its age, and the row is not needed. */
  @Column('timestamptz') expiresAt!: Date;
}

export const SpentItems = new Aggregate({
  name: 'spent_item',
  log: 'activity',
  entity: SpentItem,
  disposableAt: 'expires_at',
  events: {
    ItemSpent: {
      about: 'A signed message with its nonce, a one-time code or the like was used up, or an access token revoked.',
      fields: { kind: kinds, expiresAt: z.iso.datetime() },
    },
  },
  evolve: (_, { expiresAt }) => ({ expiresAt: new Date(expiresAt) }),
});

const idOf = ({ kind, identity }: Item): string => formatGuid(sha256(`${kind} `, identity));

/** Items that prove themselves, so that nothing is stored until they are used. */
@Injectable()
export class SingleUse {
  constructor(
    private readonly activity: ActivityLog,
    private readonly projections: Projections,
  ) {}

  /** True for exactly one of all the callers, on any process, that spend the same item. */
  async spend(origin: Origin, item: Item, expiresAt: number): Promise<boolean> {
    try {
      const spent = SpentItems.start({ type: 'ItemSpent', kind: item.kind, expiresAt: toIso(expiresAt) }, idOf(item));
      await this.activity.record(origin, spent);
      return true;
    } catch (error) {
      if (error instanceof VersionConflict) return false;
      throw error;
    }
  }

  async isSpent(realmId: string, item: Item): Promise<boolean> {
    return (await this.projections.find(SpentItem, realmId, idOf(item))) !== undefined;
  }
}
