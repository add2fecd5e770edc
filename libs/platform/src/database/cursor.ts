import { randomBytes } from 'node:crypto';
import type { Sql } from './database.js';

const BATCH = 2000;

/** Reads a query's rows in bounded memory. It needs a transaction. */
export async function* rowsOf<Row>(sql: Sql, query: string, values: unknown[] = []): AsyncGenerator<Row> {
  const name = `cursor_${randomBytes(8).toString('hex')}`;
  await sql.query(`DECLARE ${name} NO SCROLL CURSOR FOR ${query}`, values);
  for (let rows: Row[]; (rows = await sql.query<Row>(`FETCH ${BATCH} FROM ${name}`)).length > 0;) yield* rows;
  await sql.query(`CLOSE ${name}`);
}

export async function* batched<Item>(items: AsyncIterable<Item>, size = 1000): AsyncGenerator<Item[]> {
  const batch: Item[] = [];
  for await (const item of items) if (batch.push(item) === size) yield batch.splice(0);
  if (batch.length > 0) yield batch;
}
