import { Database, Queues, slicesOf, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { retryOnConflict } from '../aggregate.js';
import { EventWriter } from '../event-writer.js';
import type { LedgerEvent, Origin } from '../events.js';
import { GENESIS } from './hash-chain.js';
import { type Head, LedgerTransaction } from './ledger-transaction.js';

export type Reaction = (transaction: LedgerTransaction, event: LedgerEvent) => Promise<void>;

const EVENTS_PER_STATEMENT = 1000;
const HEAD = 'position, hash, configured_at AS "configuredAt", erased';

/** The permanent log: for each realm, a gapless chain of events. */
@Injectable()
export class Ledger {
  private readonly reactions = new Map<string, Reaction[]>();
  /** Writers to one realm wait here, not at its head row, where each would hold a connection. */
  private readonly queues = new Queues('changes to this realm', 1, 1000);

  constructor(
    private readonly database: Database,
    private readonly writer: EventWriter,
  ) {}

  /** Lets a higher library add its consequences to the transaction of a lower one's event. */
  on(types: string[], reaction: Reaction): void {
    for (const type of types) this.reactions.set(type, [...(this.reactions.get(type) ?? []), reaction]);
  }

  /** Commits all that `decide` appends, or nothing. It runs again if it appended to a state that was out of date. */
  transact<T>(origin: Origin, decide: (transaction: LedgerTransaction) => Promise<T>): Promise<T> {
    const attempt = (): Promise<T> => this.database.transaction((sql) => this.transactWithin(sql, origin, decide));
    return this.queues.run(origin.realmId, () => retryOnConflict(attempt, 3));
  }

  /**
   * Appends to the ledgers of many realms with a few statements, in a transaction that is already open. It passes over
   * those that are busy, since waiting for one would keep the others locked.
   */
  async transactInFree(
    sql: Sql,
    origins: Origin[],
    decide: (transaction: LedgerTransaction) => Promise<unknown>,
  ): Promise<void> {
    const heads = await sql.query<Head & { realmId: string }>(
      `SELECT realm_id AS "realmId", ${HEAD} FROM ledger_heads WHERE realm_id = ANY($1) FOR UPDATE SKIP LOCKED`,
      [origins.map(({ realmId }) => realmId)],
    );
    const originOf = new Map(origins.map((origin) => [origin.realmId, origin]));
    const transactions = heads.map(
      ({ realmId, ...head }) => new LedgerTransaction(sql, originOf.get(realmId)!, head, this.writer, this.react),
    );
    for (const transaction of transactions) await decide(transaction);
    await this.save(sql, transactions);
  }

  private async transactWithin<T>(
    sql: Sql,
    origin: Origin,
    decide: (transaction: LedgerTransaction) => Promise<T>,
  ): Promise<T> {
    // A process that hangs here must not keep its realm locked for ever.
    await sql.query("SET LOCAL idle_in_transaction_session_timeout = '60s'");
    const [head] = await sql.prepared<Head>(
      `INSERT INTO ledger_heads AS h (realm_id, position, hash, configured_at) VALUES ($1, 0, $2, 0)
       ON CONFLICT (realm_id) DO UPDATE SET position = h.position RETURNING ${HEAD}`,
      [origin.realmId, GENESIS],
    );
    const transaction = new LedgerTransaction(sql, origin, head!, this.writer, this.react);
    const result = await decide(transaction);
    await this.save(sql, [transaction]);
    return result;
  }

  private async save(sql: Sql, transactions: LedgerTransaction[]): Promise<void> {
    for (const events of slicesOf(
      transactions.flatMap((each) => each.events),
      EVENTS_PER_STATEMENT,
    ))
      await this.writer.store(sql, 'ledger', events);
    await sql.prepared(
      `INSERT INTO ledger_heads (realm_id, position, hash, configured_at, erased)
       SELECT * FROM json_to_recordset($1) h ("realmId" uuid, position bigint, hash text, "configuredAt" bigint, erased boolean)
       ON CONFLICT (realm_id) DO UPDATE SET (position, hash, configured_at, erased) = (excluded.position, excluded.hash, excluded.configured_at, excluded.erased)`,
      [JSON.stringify(transactions.map(({ realmId, head }) => ({ realmId, ...head })))],
    );
  }

  private readonly react: Reaction = async (transaction, event) => {
    for (const reaction of this.reactions.get(event.type) ?? []) await reaction(transaction, event);
  };
}
