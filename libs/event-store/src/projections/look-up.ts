import type { Sql } from '@keyward/platform';
import type { Projected } from '../aggregate.js';
import type { Table } from './table.js';

interface Options {
  type?: 'text' | 'uuid';
  /** Every row that has a value, and not only one. */
  all?: boolean;
}

/**
 * A realm's rows, by the values of an indexed expression. LIMIT and OFFSET keep the planner from making this a join,
 * which would read the whole table if it was empty when last analysed.
 */
export function lookUp<Row>(
  { sql, realmId }: { sql: Sql; realmId: string },
  { name, columns }: Table<Row & Projected> | { name: string; columns: string },
  expression: string,
  values: (string | undefined)[],
  { type = 'text', all = false }: Options = {},
): Promise<Row[]> {
  return sql.query(
    `SELECT ${columns} FROM unnest($2::${type}[]) wanted,
     LATERAL (SELECT * FROM ${name} WHERE realm_id = $1 AND ${expression} = wanted ${all ? 'OFFSET 0' : 'LIMIT 1'}) t`,
    [realmId, [...new Set(values)].filter(Boolean)],
  );
}
