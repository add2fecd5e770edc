import {
  ACTIVITY_BY_KEYS,
  EVENT_COLUMNS,
  holdActivity,
  LEDGER_COLUMNS,
  type LedgerEvent,
  type StoredEvent,
  timeOfId,
} from '@keyward/event-store';
import { rowsOf, type Sql } from '@keyward/platform';
import { entriesOf, type Manifest, manifestsIn } from './manifest.js';

const MANIFESTS_AT_ONCE = 10;

/** One line of an export. Each ActivitySealed event is followed by its manifest, and that by the events that it lists. */
export type Evidence =
  | { keyward: 1; realmId: string; publicKey: string }
  | { ledger: LedgerEvent }
  | { manifest: string }
  | { activity: StoredEvent }
  /** A manifest that no seal covers yet, since its events are recent. They follow it in the same way. */
  | { waiting: string }
  /** An event that no manifest lists. */
  | { unsealed: StoredEvent }
  | { head: { position: number; hash: string } };

async function* sealedBy(sql: Sql, { realmId, streamId }: LedgerEvent): AsyncGenerator<Evidence> {
  const [row] = await sql.query<{ entries: Buffer }>(
    'SELECT entries FROM activity_manifests WHERE realm_id = $1 AND id = $2',
    [realmId, streamId],
  );
  if (!row) return;
  yield { manifest: row.entries.toString('base64') };
  yield* listedIn(sql, realmId, row.entries);
}

async function* listedIn(sql: Sql, realmId: string, manifest: Buffer): AsyncGenerator<Evidence> {
  const ids = entriesOf(manifest).map(({ id }) => id);
  const events = await sql.query<StoredEvent>(ACTIVITY_BY_KEYS, [ids.map(() => realmId), ids, ids.map(timeOfId)]);
  await sql.query('INSERT INTO listed SELECT * FROM unnest($1::uuid[], $2::timestamptz[])', [ids, ids.map(timeOfId)]);
  for (const activity of events) yield { activity };
}

/** All that is needed to verify one realm, in bounded memory. It needs a snapshot. Personal fields stay sealed. */
export async function* evidenceOf(sql: Sql, realmId: string, publicKey: string): AsyncGenerator<Evidence> {
  await holdActivity(sql);
  const [head] = await sql.query<{ position: number; hash: string }>(
    'SELECT position, hash FROM ledger_heads WHERE realm_id = $1',
    [realmId],
  );
  yield { keyward: 1, realmId, publicKey };
  await sql.query('CREATE TEMP TABLE IF NOT EXISTS listed (id uuid, time timestamptz); TRUNCATE listed');
  for await (const ledger of rowsOf<LedgerEvent>(
    sql,
    `SELECT ${LEDGER_COLUMNS} FROM ledger_events WHERE realm_id = $1 ORDER BY position`,
    [realmId],
  )) {
    yield { ledger };
    if (ledger.type === 'ActivitySealed') yield* sealedBy(sql, ledger);
  }
  const recent = `SELECT * FROM (${manifestsIn("(SELECT * FROM outbox WHERE reader = 'seal')")}) m WHERE "realmId" = $1`;
  for await (const { entries } of rowsOf<Manifest>(sql, recent, [realmId], MANIFESTS_AT_ONCE)) {
    yield { waiting: entries.toString('base64') };
    yield* listedIn(sql, realmId, entries);
  }
  await sql.query('ANALYZE listed');
  const others = `SELECT ${EVENT_COLUMNS} FROM activity_events e
    WHERE realm_id = $1 AND NOT EXISTS (SELECT FROM listed WHERE id = e.id AND time = e.time) ORDER BY e.time, id`;
  for await (const unsealed of rowsOf<StoredEvent>(sql, others, [realmId])) yield { unsealed };
  yield { head: head ?? { position: 0, hash: '' } };
}
