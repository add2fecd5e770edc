import { codeOf, Database, DAY, InvalidInput, Memo, type Sql, toIso } from '@keyward/platform';
import { Injectable } from '@nestjs/common';

function nameOf(day: string): string {
  if (!/^\d{4}-\d\d-\d\d$/.test(day)) throw new InvalidInput('a partition is named by its day');
  return `activity_events_${day.replaceAll('-', '')}`;
}

/** Oldest first. */
export async function daysOf(sql: Sql): Promise<string[]> {
  const text =
    "SELECT right(inhrelid::regclass::text, 8) AS digits FROM pg_inherits WHERE inhparent = 'activity_events'::regclass ORDER BY 1";
  return (await sql.query<{ digits: string }>(text)).map(({ digits }) => digits.replace(/(....)(..)/, '$1-$2-'));
}

/** The first statement of a snapshot that reads the whole log. A dropped partition vanishes from older snapshots too. */
export async function holdActivity(sql: Sql): Promise<void> {
  await sql.query('LOCK TABLE activity_events IN ACCESS SHARE MODE');
}

/** Attaching, unlike CREATE ... PARTITION OF, does not wait for a replay or a backup that is reading the log. */
export async function createPartition(sql: Sql, day: string): Promise<void> {
  await sql.lock('partitions');
  if ((await daysOf(sql)).includes(day)) return;
  const [name, start] = [nameOf(day), Date.parse(day)];
  await sql.query(`CREATE TABLE ${name} (LIKE activity_events INCLUDING ALL)`);
  await sql.query(
    `ALTER TABLE activity_events ATTACH PARTITION ${name} FOR VALUES FROM ('${toIso(start)}') TO ('${toIso(start + DAY)}')`,
  );
}

/** The activity log has a partition for each UTC day, made when its first event arrives. */
@Injectable()
export class Partitions {
  private readonly ready = new Memo<void>(8);

  constructor(private readonly database: Database) {}

  ensure(time: string): Promise<void> {
    const day = time.slice(0, 10);
    return this.ready.get(day, () => this.database.transaction((sql) => createPartition(sql, day)));
  }

  days(): Promise<string[]> {
    return daysOf(this.database);
  }

  /** False if the log is being read. Sign-ins queue behind a waiting DROP, so it does not wait. */
  async drop(day: string): Promise<boolean> {
    try {
      await this.database.transaction((sql) =>
        sql.query(`SET LOCAL lock_timeout = '200ms'; DROP TABLE IF EXISTS ${nameOf(day)}`),
      );
      return true;
    } catch (error) {
      if (codeOf(error) === '55P03') return false;
      throw error;
    }
  }
}
