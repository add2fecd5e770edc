import { Batcher, type Class, Database } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { Projected } from '../aggregate.js';
import { Table } from './table.js';

type Key = [realmId: string, value: string];

/** Reads projected rows by a unique key. Concurrent reads by the same key of a table share a statement. */
@Injectable()
export class Projections {
  private readonly tables = new Map<Class, Table>();
  private readonly readers = new Map<string, Batcher<Key, Projected | undefined>>();

  constructor(private readonly database: Database) {}

  table<Row extends Projected>(entity: Class<Row>): Table<Row> {
    if (!this.tables.has(entity)) this.tables.set(entity, new Table(this.database.source.getMetadata(entity)));
    return this.tables.get(entity) as unknown as Table<Row>;
  }

  find<Row extends Projected>(entity: Class<Row>, realmId: string, id: string): Promise<Row | undefined> {
    return this.findBy(entity, 'id', realmId, id);
  }

  /** `column` is the id, or text that is unique in a realm. */
  findBy<Row extends Projected>(
    entity: Class<Row>,
    column: string,
    realmId: string,
    value: string,
  ): Promise<Row | undefined> {
    const name = `${entity.name} ${column}`;
    if (!this.readers.has(name))
      this.readers.set(name, new Batcher((keys) => this.read(this.table<Projected>(entity), column, keys)));
    return this.readers.get(name)!.add([realmId, value]) as Promise<Row | undefined>;
  }

  private async read<Row extends Projected>(
    { name, columns }: Table<Row>,
    column: string,
    keys: Key[],
  ): Promise<(Row | undefined)[]> {
    // LIMIT keeps this a look-up for each key, even in a plan that was made while the table was empty.
    const rows = await this.database.prepared<Row & { place: number }>(
      `SELECT ${columns}, place FROM unnest($1::uuid[], $2::${column === 'id' ? 'uuid' : 'text'}[]) WITH ORDINALITY k (realm_id, value, place),
       LATERAL (SELECT * FROM ${name} WHERE realm_id = k.realm_id AND ${column} = k.value LIMIT 1) t`,
      [keys.map(([realmId]) => realmId), keys.map(([, value]) => value)],
    );
    const found = new Map(rows.map(({ place, ...row }) => [place, row as unknown as Row]));
    return keys.map((_, at) => found.get(at + 1));
  }
}
