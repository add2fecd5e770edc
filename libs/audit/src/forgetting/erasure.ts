import { User, UserEditor } from '@keyward/directory';
import { Ledger, type Origin, Projections, Vault } from '@keyward/event-store';
import { Conflict, NotFound } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { ENTITIES } from '../streams.js';
import { Trail } from '../trail.js';

const WORKING_TABLES = [
  'vault_entries',
  'attempts',
  'crls',
  'job_requests',
  'statistics',
  'last_seen',
  'webhook_deliveries',
  'dead_events',
];

/** Erases by destroying keys. No event is touched, so every chain and seal still verifies. */
@Injectable()
export class Erasure {
  constructor(
    private readonly ledger: Ledger,
    private readonly vault: Vault,
    private readonly users: UserEditor,
    private readonly projections: Projections,
  ) {}

  /** Also for a user who was removed earlier. Erasing twice does nothing. */
  eraseUser(origin: Origin, userId: string): Promise<void> {
    return this.ledger.transact(origin, async (tx) => {
      const { sql, realmId } = tx;
      const streams = await sql.query<{ id: string; type: string }>(
        `SELECT stream_id AS id, type FROM ledger_events WHERE realm_id = $1 AND type IN ('UserCreated', 'DeviceJoined', 'DeviceImported') AND user_id = $2`,
        [realmId, userId],
      );
      if (streams.length === 0) throw new NotFound('user', userId);
      if (!(await this.vault.find(sql, realmId, userId))) return;
      const user = await tx.find(User, userId);
      if (user) await this.users.remove(tx, user);
      await this.vault.destroy(sql, realmId, [userId]);
      await sql.query('DELETE FROM last_seen WHERE realm_id = $1 AND id = ANY($2)', [
        realmId,
        streams.map(({ id }) => id),
      ]);
      await tx.append(Trail.note({ type: 'UserErased', userId }));
    });
  }

  /** Its name and hosts become free. Its logs stay, under its id. */
  eraseRealm(origin: Origin): Promise<void> {
    return this.ledger.transact(origin, async (tx) => {
      const realm = await tx.find(RealmRecord, tx.realmId);
      if (!realm) return;
      if (realm.settings.enabled) throw new Conflict('a realm must be disabled before it is erased');
      for (const table of [...ENTITIES.map((entity) => this.projections.table(entity).name), ...WORKING_TABLES]) {
        await tx.sql.query(`DELETE FROM ${table} WHERE realm_id = $1`, [tx.realmId]);
      }
      await tx.append(Trail.note({ type: 'RealmErased' }));
      Object.assign(tx.head, { erased: true, configuredAt: tx.head.position });
    });
  }
}
