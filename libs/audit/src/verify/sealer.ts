import { bySystem, Ledger, LedgerTransaction, type Origin, Outbox } from '@keyward/event-store';
import { Clock, Database, groupedBy, slicesOf, type Sql, toIso } from '@keyward/platform';
import { sha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Trail } from '../trail.js';
import { type Checkpoint, CheckpointKey } from './checkpoint.js';
import { entriesOf, type Manifest, manifestsIn } from './manifest.js';

/** A round seals each realm that it meets, so with many realms a small one would fill the ledgers with small seals. */
const EVENTS_PER_ROUND = 25_000;
const CHECKPOINTS_PER_TRANSACTION = 100;

const eventCount = (manifests: Manifest[]): number => manifests.reduce((sum, { count }) => sum + count, 0);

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
    while (!stopped?.aborted && (await this.database.transaction((sql) => this.sealOldest(sql))));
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

  /** Gives whether to go on. The events of realms that are busy must wait. */
  private async sealOldest(sql: Sql): Promise<boolean> {
    const taken = await this.outbox.take<Manifest>(sql, 'seal', EVENTS_PER_ROUND, manifestsIn);
    if (taken.length === 0) return false;
    const waiting = groupedBy(taken, ({ realmId }) => realmId);
    const sealed: (Manifest & { id: string })[] = [];
    await this.ledger.transactInFree(sql, [...waiting.keys()].map(bySystem), async (tx) => {
      for (const manifest of waiting.get(tx.realmId)!) {
        const { day, count, entries } = manifest;
        const seal = Trail.note({ type: 'ActivitySealed', day, count, digest: sha256(entries).toString('hex') });
        await tx.append(seal);
        sealed.push({ ...manifest, id: seal.id });
      }
      waiting.delete(tx.realmId);
    });
    await sql.query(
      `INSERT INTO activity_manifests (realm_id, id, day, entries)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::date[], $4::bytea[])`,
      (['realmId', 'id', 'day', 'entries'] as const).map((column) => sealed.map((manifest) => manifest[column])),
    );
    for (const { realmId, entries } of [...waiting.values()].flat())
      await this.outbox.sealLater(sql, realmId, entriesOf(entries));
    return eventCount(taken) >= EVENTS_PER_ROUND && sealed.length > 0;
  }
}
