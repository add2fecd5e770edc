import { randomUUID } from 'node:crypto';
import { Ledger, type Origin, Outbox, type Waiting } from '@keyward/event-store';
import { Clock, Database, type Sql, toIso } from '@keyward/platform';
import { sha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Trail } from '../trail.js';
import { type Checkpoint, CheckpointKey } from './checkpoint.js';
import { manifestOf } from './manifest.js';

const EVENTS_PER_ROUND = 5000;

export const bySystem = (realmId: string): Origin => ({ realmId, actor: 'system', requestId: randomUUID() });

/** Seals the activity log into the ledgers, and signs where each ledger has got to. */
@Injectable()
export class Sealer {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly ledger: Ledger,
    private readonly key: CheckpointKey,
    private readonly clock: Clock,
  ) {}

  async sealAll(stopped?: AbortSignal): Promise<void> {
    await this.sealActivity(stopped);
    const moved = await this.database.query<{ realmId: string }>(
      `SELECT realm_id AS "realmId" FROM ledger_heads JOIN ledger_events USING (realm_id, position) WHERE type <> 'CheckpointSigned'`,
    );
    for (const { realmId } of moved) if (!stopped?.aborted) await this.checkpoint(bySystem(realmId));
  }

  async sealActivity(stopped?: AbortSignal): Promise<void> {
    const seal = (events: Waiting[], sql: Sql): Promise<Waiting[]> => this.seal(sql, events);
    while (!stopped?.aborted && (await this.outbox.drain('seal', EVENTS_PER_ROUND, seal)));
  }

  checkpoint(origin: Origin): Promise<Checkpoint> {
    return this.ledger.transact(origin, async (tx) => {
      const { position, hash } = tx.head;
      const signed = this.key.sign({ realmId: tx.realmId, position, hash, time: toIso(this.clock.now()) });
      await tx.append(Trail.note({ type: 'CheckpointSigned', ...signed }));
      return signed;
    });
  }

  /** One seal for each realm and day, so that retention drops whole seals. Gives the events that must wait. */
  private async seal(sql: Sql, events: Waiting[]): Promise<Waiting[]> {
    // Waiting for one busy ledger would keep the others locked meanwhile.
    const text = 'SELECT realm_id AS id FROM ledger_heads WHERE realm_id = ANY($1) FOR UPDATE SKIP LOCKED';
    const free = new Set(
      (await sql.query<{ id: string }>(text, [[...new Set(events.map(({ realmId }) => realmId))]])).map(({ id }) => id),
    );
    const groups = new Map<string, Waiting[]>();
    for (const event of events.filter(({ realmId }) => free.has(realmId))) {
      const key = `${event.realmId} ${event.time.slice(0, 10)}`;
      (groups.get(key) ?? groups.set(key, []).get(key)!).push(event);
    }
    for (const [key, group] of groups) {
      const [realmId, day] = key.split(' ') as [string, string];
      const manifest = manifestOf(group);
      const sealed = Trail.note({
        type: 'ActivitySealed',
        day,
        count: group.length,
        digest: sha256(manifest).toString('hex'),
      });
      await sql.query('INSERT INTO activity_manifests (realm_id, id, day, entries) VALUES ($1, $2, $3, $4)', [
        realmId,
        sealed.id,
        day,
        manifest,
      ]);
      await this.ledger.transactWithin(sql, bySystem(realmId), (tx) => tx.append(sealed));
    }
    return events.filter(({ realmId }) => !free.has(realmId));
  }
}
