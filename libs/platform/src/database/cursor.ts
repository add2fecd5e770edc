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

export async function* batched<Item>(items: AsyncIterable<Item>, size = 1000): AsyncGenerator<Item[]> {
  const batch: Item[] = [];
  for await (const item of items) if (batch.push(item) === size) yield batch.splice(0);
  if (batch.length > 0) yield batch;
}

export function* slicesOf<Item>(items: Item[], size: number): Generator<Item[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}
