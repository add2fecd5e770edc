import { randomBytes } from 'node:crypto';
import type { Sql } from './database.js';

/** Reads a query's rows in bounded memory. It needs a transaction. */
export async function* rowsOf<Row>(sql: Sql, query: string, values: unknown[] = [], batch = 2000): AsyncGenerator<Row> {
  const name = `cursor_${randomBytes(8).toString('hex')}`;
  await sql.query(`DECLARE ${name} NO SCROLL CURSOR FOR ${query}`, values);
  try {
    for (let rows: Row[]; (rows = await sql.query<Row>(`FETCH ${batch} FROM ${name}`)).length > 0;) yield* rows;
  } finally {
    // This fails only in a transaction that has failed already, and must not hide why.
    await sql.query(`CLOSE ${name}`).catch(() => undefined);
  }
}
