import { Database, DAY, Memo, toIso } from '@keyward/platform';
import { Injectable } from '@nestjs/common';

/** The activity log has a partition for each UTC day, made when its first event arrives. */
@Injectable()
export class Partitions {
  private readonly ready = new Memo<void>(8);

  constructor(private readonly database: Database) {}

  ensure(time: string): Promise<void> {
    const day = time.slice(0, 10);
    return this.ready.get(day, () => this.create(day));
  }

  private create(day: string): Promise<void> {
    const name = `activity_events_${day.replaceAll('-', '')}`;
    const start = Date.parse(day);
    return this.database.transaction(async (sql) => {
      await sql.lock('partitions');
      const existing = await sql.query('SELECT FROM pg_tables WHERE schemaname = current_schema AND tablename = $1', [
        name,
      ]);
      if (existing.length > 0) return;
      // Attaching, unlike CREATE ... PARTITION OF, does not wait for a replay or a backup that is reading the log.
      await sql.query(`CREATE TABLE ${name} (LIKE activity_events INCLUDING ALL)`);
      await sql.query(
        `ALTER TABLE activity_events ATTACH PARTITION ${name} FOR VALUES FROM ('${toIso(start)}') TO ('${toIso(start + DAY)}')`,
      );
    });
  }
}
