import { Batcher, type Class, Database } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { Projected } from '../aggregate.js';
import { Table } from './table.js';

type Key = [realmId: string, id: string];

/** Reads projected rows by id. Concurrent reads of one table share a statement. */
@Injectable()
export class Projections {
  private readonly tables = new Map<Class, Table>();
  private readonly readers = new Map<Class, Batcher<Key, Projected | undefined>>();

  constructor(private readonly database: Database) {}

  table<Row extends Projected>(entity: Class<Row>): Table<Row> {
    if (!this.tables.has(entity)) this.tables.set(entity, new Table(this.database.source.getMetadata(entity)));
    return this.tables.get(entity) as unknown as Table<Row>;
  }

  find<Row extends Projected>(entity: Class<Row>, realmId: string, id: string): Promise<Row | undefined> {
    if (!this.readers.has(entity))
      this.readers.set(entity, new Batcher((keys) => this.read(this.table<Projected>(entity), keys)));
    return this.readers.get(entity)!.add([realmId, id]) as Promise<Row | undefined>;
  }

  private async read<Row extends Projected>({ name, columns }: Table<Row>, keys: Key[]): Promise<(Row | undefined)[]> {
    // LIMIT keeps this a look-up for each key, even in a plan that was made while the table was empty.
    const rows = await this.database.prepared<Row>(
      `SELECT ${columns} FROM unnest($1::uuid[], $2::uuid[]) k (realm_id, id),
       LATERAL (SELECT * FROM ${name} WHERE realm_id = k.realm_id AND id = k.id LIMIT 1) t`,
      [keys.map(([realmId]) => realmId), keys.map(([, id]) => id)],
    );
    const found = new Map(rows.map((row) => [row.realmId + row.id, row]));
    return keys.map(([realmId, id]) => found.get(realmId + id));
  }
}
