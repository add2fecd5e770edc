import { bySystem, Ledger, Partitions, Projections } from '@keyward/event-store';
import { Clock, Database, DAY, Settings, toIso } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { STREAMS } from '../streams.js';
import { Trail } from '../trail.js';
import { CheckpointKey } from '../verify/checkpoint.js';

const ROWS_PER_DELETE = 10_000;
const FEED_RECORDS = 30 * DAY;

/** Drops what has outlived its use. Every step is safe to repeat. */
@Injectable()
export class Retention {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly partitions: Partitions,
    private readonly projections: Projections,
    private readonly key: CheckpointKey,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async run(): Promise<void> {
    const now = this.clock.now();
    // A day's grace, so that no process whose clock is behind still needs the row.
    for (const { entity, disposableAt } of STREAMS)
      if (disposableAt) await this.deleteBefore(this.projections.table(entity!).name, disposableAt, now - DAY);
    for (const table of ['consumed_events', 'webhook_deliveries'])
      await this.deleteBefore(table, 'time', now - FEED_RECORDS);
    await this.dropActivity(now - this.settings.activityRetentionDays * DAY);
  }

  private async deleteBefore(table: string, column: string, time: number): Promise<void> {
    const text = `DELETE FROM ${table} WHERE ctid = ANY(ARRAY(SELECT ctid FROM ${table} WHERE ${column} < $1 LIMIT ${ROWS_PER_DELETE})) RETURNING 1`;
    while ((await this.database.query(text, [new Date(time)])).length === ROWS_PER_DELETE);
  }

  /** Each ledger first records that the days are gone. Nothing goes that has yet to be relayed or sealed. */
  private async dropActivity(horizon: number): Promise<void> {
    const [waiting] = await this.database.query<{ oldest: Date | null }>(
      "SELECT min(t) AS oldest FROM outbox, unnest(times) t WHERE log = 'activity'",
    );
    const before = toIso(Math.min(horizon, waiting!.oldest?.getTime() ?? Infinity)).slice(0, 10);
    const days = (await this.partitions.days()).filter((day) => day < before);
    if (days.length === 0) return;
    for (const { id } of await this.database.query<{ id: string }>(
      'SELECT DISTINCT realm_id AS id FROM activity_manifests WHERE day < $1',
      [before],
    )) {
      await this.ledger.transact(bySystem(id), async (tx) => {
        await tx.sql.query('DELETE FROM activity_manifests WHERE realm_id = $1 AND day < $2', [id, before]);
        await tx.append(Trail.note({ type: 'ActivityExpired', before, signature: this.key.signExpiry(id, before) }));
      });
    }
    for (const day of days) if (!(await this.partitions.drop(day))) return;
  }
}
