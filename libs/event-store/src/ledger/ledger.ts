import { Database, Queues, slicesOf, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { retryOnConflict } from '../aggregate.js';
import { EventWriter } from '../event-writer.js';
import type { LedgerEvent, Origin } from '../events.js';
import { GENESIS } from './hash-chain.js';
import { type Head, LedgerTransaction } from './ledger-transaction.js';

export type Reaction = (transaction: LedgerTransaction, event: LedgerEvent) => Promise<void>;

const EVENTS_PER_STATEMENT = 1000;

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

  /** Joins a transaction that is already open. The realm stays locked until that ends. */
  async transactWithin<T>(
    sql: Sql,
    origin: Origin,
    decide: (transaction: LedgerTransaction) => Promise<T>,
  ): Promise<T> {
    // A process that hangs here must not keep its realm locked for ever.
    await sql.query("SET LOCAL idle_in_transaction_session_timeout = '60s'");
    const [head] = await sql.prepared<Head>(
      `INSERT INTO ledger_heads AS h (realm_id, position, hash, configured_at) VALUES ($1, 0, $2, 0)
       ON CONFLICT (realm_id) DO UPDATE SET position = h.position
       RETURNING position, hash, configured_at AS "configuredAt", erased`,
      [origin.realmId, GENESIS],
    );
    const transaction = new LedgerTransaction(sql, origin, head!, this.writer, this.react);
    const result = await decide(transaction);
    for (const events of slicesOf(transaction.events, EVENTS_PER_STATEMENT))
      await this.writer.store(sql, 'ledger', events);
    const { position, hash, configuredAt, erased } = head!;
    const text =
      'UPDATE ledger_heads SET position = $2, hash = $3, configured_at = $4, erased = $5 WHERE realm_id = $1';
    await sql.prepared(text, [origin.realmId, position, hash, configuredAt, erased]);
    return result;
  }

  private readonly react: Reaction = async (transaction, event) => {
    for (const reaction of this.reactions.get(event.type) ?? []) await reaction(transaction, event);
  };
}
