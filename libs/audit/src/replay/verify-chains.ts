import { GENESIS, hashOf, LEDGER_COLUMNS, type LedgerEvent } from '@keyward/event-store';
import { rowsOf, type Sql } from '@keyward/platform';

interface Head {
  realmId: string;
  position: number;
  hash: string;
}

async function firstFault(sql: Sql, head: Head): Promise<string | undefined> {
  let last = { position: 0, hash: GENESIS };
  const query = `SELECT ${LEDGER_COLUMNS} FROM ledger_events WHERE realm_id = $1 ORDER BY position`;
  for await (const event of rowsOf<LedgerEvent>(sql, query, [head.realmId])) {
    if (event.position !== last.position + 1) return `the event at position ${last.position + 1} is missing`;
    if (event.hash !== hashOf(last.hash, event))
      return `the event at position ${event.position} does not match its hash`;
    last = event;
  }
  return last.position === head.position && last.hash === head.hash
    ? undefined
    : `the events end at position ${last.position}, and do not reach the head`;
}

/** The first fault in each realm's hash chain. */
export async function verifyChains(sql: Sql): Promise<string[]> {
  const faults: string[] = [];
  for (const head of await sql.query<Head>('SELECT realm_id AS "realmId", position, hash FROM ledger_heads')) {
    const fault = await firstFault(sql, head);
    if (fault) faults.push(`ledger of realm ${head.realmId}: ${fault}`);
  }
  return faults;
}
