import type { Projected, Table } from '@keyward/event-store';
import { foldCase, invalidField, line, type Sql } from '@keyward/platform';
import { z } from 'zod';
import { named } from './schemas.js';

export const DEFAULT_PAGE = 100;

export const paging = {
  after: z.string().max(4096).optional().describe('The `next` of the page before.'),
  limit: z.int().min(1).default(DEFAULT_PAGE),
};

export const searching = {
  ...paging,
  search: line().optional().describe('The beginning of a name, in any letter case.'),
};

export interface Page<Item> {
  items: Item[];
  next?: string;
}

export const pageOf = <Item>(item: z.ZodType<Item>): z.ZodType<Page<Item>> =>
  named(`${item.meta()!.title}Page`, z.object({ items: z.array(item), next: z.string().optional() }));

/** `rows` were read with a limit of one more, which shows whether another page follows. */
export function cut<Row extends { id: string }>(rows: Row[], limit: number): Page<Row> {
  return { items: rows.slice(0, limit), next: rows.length > limit ? rows[limit - 1]!.id : undefined };
}

export interface Listing {
  after?: string;
  limit: number;
  search?: string;
  /** Columns of folded names. The first orders the list, and all are searched. */
  keys?: string[];
  /** Columns that must have these values, where one is given. */
  equal?: Record<string, unknown>;
  condition?: string;
  fold?: (search: string) => string;
}

const cursor = z.tuple([z.int().min(0), z.string().regex(/^[^\0]*$/), z.guid()]);

function readCursor(after: string): z.output<typeof cursor> {
  try {
    return cursor.parse(JSON.parse(Buffer.from(after, 'base64url').toString()));
  } catch {
    throw invalidField('after', 'after is not a cursor of this list');
  }
}

/**
 * One page, at a cost that does not grow with the table. A search gives the matches of the first key, then those that
 * only the second has, and so on: each is one range of one index. Row-level security keeps LIKE off an index.
 */
export async function list<Row extends Projected>(
  sql: Sql,
  { name, columns }: Table<Row>,
  listing: Listing,
): Promise<Page<Row>> {
  const {
    after,
    limit,
    search,
    keys: [first = 'id::text', ...others] = [],
    equal = {},
    condition = 'true',
    fold = foldCase,
  } = listing;
  const keys = [first, ...(search ? others : [])].map((key) => `${key} COLLATE "C"`);
  const from = after ? readCursor(after) : undefined;
  const found: (Row & { branch: number; place: string })[] = [];
  for (let branch = from?.[0] ?? 0; branch < keys.length && found.length <= limit; branch++) {
    const [key, values] = [keys[branch]!, [] as unknown[]];
    const value = (given: unknown): string => `$${values.push(given)}`;
    const begins = (column: string): string =>
      `${column} BETWEEN ${value(fold(search!))} AND ${value(`${fold(search!)}\u{10ffff}`)}`;
    const conditions = [
      condition,
      ...Object.entries(equal).flatMap(([column, given]) => (given === undefined ? [] : `${column} = ${value(given)}`)),
      ...(search ? [begins(key), ...keys.slice(0, branch).map((earlier) => `(${begins(earlier)}) IS NOT TRUE`)] : []),
      ...(from?.[0] === branch ? [`(${key}, id) > (${value(from[1])}, ${value(from[2])})`] : []),
    ];
    const text = `SELECT ${columns}, ${branch} AS branch, ${key} AS place FROM ${name} t
      WHERE ${conditions.join(' AND ')} ORDER BY ${key}, id LIMIT ${limit + 1 - found.length}`;
    found.push(...(await sql.query<(typeof found)[number]>(text, values)));
  }
  const last = found.splice(limit).length > 0 ? found.at(-1) : undefined;
  return {
    items: found,
    next: last && Buffer.from(JSON.stringify([last.branch, last.place, last.id])).toString('base64url'),
  };
}
