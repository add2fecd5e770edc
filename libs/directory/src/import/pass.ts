import { LedgerTransaction, Projected, Table } from '@keyward/event-store';
import { Sql } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import { Report } from './report.js';

/** What one step reads, and with `tx` also writes. */
export interface Store {
  sql: Sql;
  realmId: string;
  tx?: LedgerTransaction;
}

/** An import goes over its rows twice with the same code: first it only compares, then it also writes. */
export interface Pass {
  realm: RealmRecord;
  report: Report;
  /** One transaction, which deals with this many rows. */
  step<T>(rows: number, work: (store: Store) => Promise<T>): Promise<T>;
}

/** Rows by the values of an indexed expression. LIMIT keeps each a look-up, also while the planner thinks the table empty. */
export function lookUp<Row extends Projected>(
  { sql, realmId }: Store,
  { name, columns }: Table<Row>,
  expression: string,
  values: (string | undefined)[],
  type: 'text' | 'uuid' = 'text',
): Promise<Row[]> {
  return sql.query(
    `SELECT ${columns} FROM unnest($2::${type}[]) wanted,
     LATERAL (SELECT * FROM ${name} WHERE realm_id = $1 AND ${expression} = wanted LIMIT 1) t`,
    [realmId, [...new Set(values)].filter(Boolean)],
  );
}

/** Those of the ids that a stream has, or once had. */
export async function usedIds({ sql, realmId }: Store, ids: string[]): Promise<Set<string>> {
  const used = await sql.query<{ id: string }>(
    `SELECT id FROM unnest($2::uuid[]) id,
     LATERAL (SELECT FROM ledger_events WHERE realm_id = $1 AND stream_id = id.id AND version = 1 LIMIT 1) e`,
    [realmId, ids],
  );
  return new Set(used.map(({ id }) => id));
}
