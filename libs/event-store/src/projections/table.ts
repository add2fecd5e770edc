import type { Sql } from '@keyward/platform';
import type { EntityMetadata } from 'typeorm';
import type { Projected } from '../aggregate.js';

/** The statements of one projection, made once from its TypeORM entity. */
export class Table<Row extends Projected = Projected> {
  readonly name: string;
  /** The select list that gives a Row. */
  readonly columns: string;
  private readonly names: [property: keyof Row, column: string][];

  constructor({ tableName, columns }: EntityMetadata) {
    this.name = tableName;
    this.names = columns.map(({ propertyName, databaseName }) => [propertyName as keyof Row, databaseName]);
    this.columns = this.names.map(([property, column]) => `t."${column}" AS "${String(property)}"`).join(', ');
  }

  /** One conditional write. False means that the row was not as `before` has it, and nothing was written. */
  async write(sql: Sql, before: Row | undefined, after: Row | undefined): Promise<boolean> {
    if (!before) return !after || (await this.insert(sql, [after])) === 1;
    const expected = 't.realm_id = $1 AND t.id = $2 AND t.version = $3';
    const key = [before.realmId, before.id, before.version];
    const written = after
      ? await sql.prepared(
          `UPDATE ${this.name} t SET ${this.assignmentsFrom('n')} FROM jsonb_populate_recordset(NULL::${this.name}, $4) n
           WHERE ${expected} RETURNING 1`,
          [...key, this.toJson([after])],
        )
      : await sql.prepared(`DELETE FROM ${this.name} t WHERE ${expected} RETURNING 1`, key);
    return written.length === 1;
  }

  /** False if any row was not as its `before` has it. The others have then been written. */
  async writeAll(sql: Sql, rows: { before?: Row; after: Row }[]): Promise<boolean> {
    const [added, changed] = [rows.filter(({ before }) => !before), rows.filter(({ before }) => before)];
    let written =
      added.length &&
      (await this.insert(
        sql,
        added.map(({ after }) => after),
      ));
    if (changed.length > 0) {
      // As an upsert it goes by the primary key, whatever the planner believes about the table's size.
      const text = `${this.insertion('$1', `${this.name} AS t`)}
        ON CONFLICT (realm_id, id) DO UPDATE SET ${this.assignmentsFrom('excluded')}
        WHERE t.version = ($2::jsonb -> t.id::text)::integer RETURNING xmax <> 0 AS existed`;
      const versions = Object.fromEntries(changed.map(({ before }) => [before!.id, before!.version]));
      const updated = await sql.prepared<{ existed: boolean }>(text, [
        this.toJson(changed.map(({ after }) => after)),
        versions,
      ]);
      written += updated.filter(({ existed }) => existed).length;
    }
    return written === rows.length;
  }

  /** Gives the number of rows that were new. */
  async insert(sql: Sql, rows: Row[], into = this.name): Promise<number> {
    const text = `${this.insertion('$1', into)} ON CONFLICT (realm_id, id) DO NOTHING RETURNING 1`;
    const values = [this.toJson(rows)];
    return (await (into === this.name ? sql.prepared(text, values) : sql.query(text, values))).length;
  }

  /** `parameter` gets what `toJson` gives. */
  insertion(parameter: string, into = this.name): string {
    return `INSERT INTO ${into} SELECT * FROM jsonb_populate_recordset(NULL::${this.name}, ${parameter})`;
  }

  toJson(rows: Row[]): string {
    return JSON.stringify(rows.map((row) => Object.fromEntries(this.names.map(([key, column]) => [column, row[key]]))));
  }

  private assignmentsFrom(source: string): string {
    return this.names.map(([, column]) => `"${column}" = ${source}."${column}"`).join(', ');
  }
}
