import { Database, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { EVENT_COLUMNS, isoText, type LedgerEvent, type LogName, type StoredEvent } from '../events.js';
import { timeOfId } from '../ordered-id.js';

/** An event of either log. One of the activity log has no position and no hash. */
export type AnyEvent = StoredEvent & Partial<Pick<LedgerEvent, 'position' | 'hash'>>;

/** The relay gets the events of both logs; the sealer those of the activity log. */
export type OutboxReader = 'relay' | 'seal';

/** Names an event that waits for a reader. */
export interface Waiting {
  log: LogName;
  realmId: string;
  id: string;
  time: string;
}

/** A source with a row for each event in these rows of the outbox. `o.id, n` is their order; only the sealer's have a digest. */
export const eventsIn = (rows: string): string =>
  `${rows} o, unnest(realm_ids, event_ids, times, digests) WITH ORDINALITY k (realm_id, event_id, at, digest, n)`;

const waitingIn = (rows: string): string =>
  `SELECT log, realm_id AS "realmId", event_id AS id, ${isoText('at')} AS time FROM ${eventsIn(rows)} ORDER BY o.id, n`;

const keysOf = (events: Waiting[]): string[][] =>
  (['realmId', 'id', 'time'] as const).map((key) => events.map((event) => event[key]));

export const ACTIVITY_BY_KEYS = `SELECT ${EVENT_COLUMNS} FROM unnest($1::uuid[], $2::uuid[], $3::timestamptz[]) k (r, i, t),
  LATERAL (SELECT * FROM activity_events WHERE realm_id = k.r AND time = k.t AND id = k.i LIMIT 1) e`;

const LEDGER_BY_KEYS = `SELECT ${EVENT_COLUMNS}, position, hash FROM unnest($1::uuid[], $2::uuid[]) k (r, i),
  LATERAL (SELECT * FROM ledger_events WHERE realm_id = k.r AND id = k.i LIMIT 1) e ORDER BY position`;

/**
 * Every statement that stores events leaves a row for each reader, and a reader deletes its rows in the transaction
 * that handles them. So no event is skipped, however late its transaction commits. A realm's ledger rows are written
 * under its head's lock, so they are met in order.
 */
@Injectable()
export class Outbox {
  constructor(private readonly database: Database) {}

  /** Hands the relay its oldest events, about `limit` of them, and gives whether to go on. */
  relay(limit: number, handle: (events: Waiting[], sql: Sql) => Promise<void>): Promise<boolean> {
    return this.database.transaction(async (sql) => {
      const events = await this.take<Waiting>(sql, 'relay', limit, waitingIn);
      if (events.length > 0) await handle(events, sql);
      return events.length >= limit;
    });
  }

  /** Removes a reader's oldest events, about `limit` of them, and gives what `select` makes of their rows. One transaction reads at a time. */
  async take<Row>(sql: Sql, reader: OutboxReader, limit: number, select: (rows: string) => string): Promise<Row[]> {
    // If this process hangs, another takes over.
    await sql.query("SET LOCAL idle_in_transaction_session_timeout = '5min'");
    await sql.lock(`outbox ${reader}`);
    return sql.prepared<Row>(
      `WITH taken AS (DELETE FROM outbox WHERE reader = $1 AND id = ANY(ARRAY(
         SELECT id FROM (
           SELECT id, sum(size) OVER (ORDER BY id) - size AS before
           FROM (SELECT id, cardinality(event_ids) AS size FROM outbox WHERE reader = $1 ORDER BY id LIMIT $2) o
         ) counted WHERE before < $2
       )) RETURNING *) ${select('taken')}`,
      [reader, limit],
    );
  }

  /** Puts events that the sealer has taken at the end of its queue. */
  async sealLater(sql: Sql, realmId: string, events: { id: string; digest: string }[]): Promise<void> {
    const ids = events.map(({ id }) => id);
    await sql.query(
      "INSERT INTO outbox (reader, log, realm_ids, event_ids, times, digests) VALUES ('seal', 'activity', $1, $2, $3, $4)",
      [ids.map(() => realmId), ids, ids.map(timeOfId), events.map(({ digest }) => digest)],
    );
  }

  backlog(): Promise<{ reader: OutboxReader; events: number; oldest: Date | null }[]> {
    return this.database.query(
      `SELECT reader, coalesce(sum(cardinality(event_ids)), 0) AS events, min(times[1]) AS oldest
       FROM unnest('{relay,seal}'::text[]) reader LEFT JOIN outbox USING (reader) GROUP BY reader ORDER BY reader`,
    );
  }

  /** The ledger's events come first, in order. */
  async load(sql: Sql, waiting: Waiting[]): Promise<AnyEvent[]> {
    const of = (name: LogName): string[][] => keysOf(waiting.filter(({ log }) => log === name));
    const [ledger, activity] = [of('ledger').slice(0, 2), of('activity')];
    return [
      ...(ledger[0]!.length > 0 ? await sql.query<AnyEvent>(LEDGER_BY_KEYS, ledger) : []),
      ...(activity[0]!.length > 0 ? await sql.query<AnyEvent>(ACTIVITY_BY_KEYS, activity) : []),
    ];
  }
}
