import { LedgerTransaction, lookUp } from '@keyward/event-store';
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

/** Those of the ids that a stream has, or once had. */
export async function usedIds(store: Store, ids: string[]): Promise<Set<string>> {
  const streams = { name: 'ledger_events', columns: 'stream_id AS id' };
  const used = await lookUp<{ id: string }>(store, streams, 'version = 1 AND stream_id', ids, { type: 'uuid' });
  return new Set(used.map(({ id }) => id));
}
