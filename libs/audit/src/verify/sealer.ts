import { bySystem, Ledger, LedgerTransaction, type Origin, Outbox, type Waiting } from '@keyward/event-store';
import { Clock, Database, groupedBy, slicesOf, type Sql, toIso } from '@keyward/platform';
import { sha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Trail } from '../trail.js';
import { type Checkpoint, CheckpointKey } from './checkpoint.js';
import { manifestOf } from './manifest.js';

/** A round seals each realm that it meets, so with many realms a small one would fill the ledgers with small seals. */
const [EVENTS_PER_ROUND, EVENTS_PER_SEAL, CHECKPOINTS_PER_TRANSACTION] = [25_000, 5000, 100];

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
    // A realm that is busy now gets its checkpoint next time.
    for (const origins of slicesOf(
      moved.map(({ realmId }) => bySystem(realmId)),
      CHECKPOINTS_PER_TRANSACTION,
    )) {
      if (!stopped?.aborted)
        await this.database.transaction((sql) => this.ledger.transactInFree(sql, origins, (tx) => this.sign(tx)));
    }
  }

  async sealActivity(stopped?: AbortSignal): Promise<void> {
    const seal = (events: Waiting[], sql: Sql): Promise<Waiting[]> => this.seal(sql, events);
    while (!stopped?.aborted && (await this.outbox.drain('seal', EVENTS_PER_ROUND, seal)));
  }

  checkpoint(origin: Origin): Promise<Checkpoint> {
    return this.ledger.transact(origin, (tx) => this.sign(tx));
  }

  private async sign(tx: LedgerTransaction): Promise<Checkpoint> {
    const { position, hash } = tx.head;
    const signed = this.key.sign({ realmId: tx.realmId, position, hash, time: toIso(this.clock.now()) });
    await tx.append(Trail.note({ type: 'CheckpointSigned', ...signed }));
    return signed;
  }

  /** No seal spans two days, so that retention drops whole seals. Gives the events of busy realms, which must wait. */
  private async seal(sql: Sql, events: Waiting[]): Promise<Waiting[]> {
    const waiting = groupedBy(events, ({ realmId }) => realmId);
    const manifests: [realmId: string, id: string, day: string, entries: Buffer][] = [];
    await this.ledger.transactInFree(sql, [...waiting.keys()].map(bySystem), async (tx) => {
      for (const [day, all] of groupedBy(waiting.get(tx.realmId)!, ({ time }) => time.slice(0, 10))) {
        for (const group of slicesOf(all, EVENTS_PER_SEAL)) {
          const manifest = manifestOf(group);
          const sealed = Trail.note({
            type: 'ActivitySealed',
            day,
            count: group.length,
            digest: sha256(manifest).toString('hex'),
          });
          await tx.append(sealed);
          manifests.push([tx.realmId, sealed.id, day, manifest]);
        }
      }
      waiting.delete(tx.realmId);
    });
    await sql.query(
      'INSERT INTO activity_manifests (realm_id, id, day, entries) SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::date[], $4::bytea[])',
      [0, 1, 2, 3].map((column) => manifests.map((manifest) => manifest[column])),
    );
    return [...waiting.values()].flat();
  }
}
