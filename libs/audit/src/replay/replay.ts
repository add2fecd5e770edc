import { randomBytes } from 'node:crypto';
import {
  EVENT_COLUMNS,
  Ledger,
  type Origin,
  PersonalData,
  Projections,
  type StoredEvent,
  type StreamType,
} from '@keyward/event-store';
import { batched, Clock, Conflict, Database, rowsOf, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { STREAMS } from '../streams.js';
import { Trail } from '../trail.js';
import { finalRows } from './fold.js';
import { verifyChains } from './verify-chains.js';

export interface ReplayReport {
  tables: { name: string; rows: number; repaired?: number }[];
  faults: string[];
}

export type Progress = (table: string, rows: number) => void;

const FAULTS_PER_TABLE = 10;
const PROJECTED = STREAMS.filter(({ entity }) => entity);
const NOT_ERASED = 'realm_id NOT IN (SELECT realm_id FROM ledger_heads WHERE erased)';

/**
 * Builds every projection again in a scratch schema, and finds the live rows that differ. It reads one snapshot, so
 * the server may go on serving, and that is rolled back, so the scratch schema is never left behind.
 */
@Injectable()
export class Replay {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly projections: Projections,
    private readonly personalData: PersonalData,
    private readonly clock: Clock,
  ) {}

  verify(onProgress?: Progress): Promise<ReplayReport> {
    return this.eachTable(onProgress, async (sql, _stream, name, differences) => {
      const rows = await sql.query<{ id: string; realm_id: string; fault: string }>(
        `SELECT * FROM ${differences} LIMIT ${FAULTS_PER_TABLE}`,
      );
      return { faults: rows.map(({ id, realm_id, fault }) => `${name}: the row ${id} of realm ${realm_id} ${fault}`) };
    });
  }

  /** Writes only the rows that differ. It does nothing from a ledger whose chain is broken. */
  rebuild(by: Omit<Origin, 'realmId'>, onProgress?: Progress): Promise<ReplayReport> {
    return this.eachTable(onProgress, async (sql, stream, name, differences, faults) => {
      let repaired = 0;
      const realms =
        faults.length > 0
          ? []
          : await sql.query<{ id: string; rows: number }>(
              `SELECT realm_id AS id, count(*) AS rows FROM ${differences} GROUP BY 1`,
            );
      for (const { id: realmId, rows } of realms) {
        const ids = (): AsyncIterable<{ id: string }[]> =>
          batched(rowsOf(sql, `SELECT id FROM ${differences} WHERE realm_id = $1`, [realmId]));
        await this.repair({ ...by, realmId }, stream, ids, { table: name, rows });
        repaired += rows;
      }
      return { repaired };
    });
  }

  /**
   * Deleting a row waits for its writers and keeps out later ones, and only then are its events read, as they are now.
   * So a write that came after the snapshot is not lost.
   */
  private repair(
    origin: Origin,
    stream: StreamType,
    batches: () => AsyncIterable<{ id: string }[]>,
    note: { table: string; rows: number },
  ): Promise<void> {
    const table = this.projections.table(stream.entity!);
    return this.ledger.transact(origin, async (tx) => {
      const values = (batch: { id: string }[]): unknown[] => [origin.realmId, batch.map(({ id }) => id)];
      for await (const batch of batches())
        await tx.sql.query(`DELETE FROM ${table.name} WHERE realm_id = $1 AND id = ANY($2)`, values(batch));
      for await (const batch of batches())
        await this.fold(tx.sql, stream, table.name, 'realm_id = $1 AND stream_id = ANY($2)', values(batch));
      await tx.append(Trail.note({ type: 'ProjectionRebuilt', ...note }));
      tx.head.configuredAt = tx.head.position;
    });
  }

  private eachTable(
    onProgress: Progress | undefined,
    use: (
      sql: Sql,
      stream: StreamType,
      name: string,
      differences: string,
      faults: string[],
    ) => Promise<{ faults?: string[]; repaired?: number }>,
  ): Promise<ReplayReport> {
    return this.database.snapshot(async (sql) => {
      const broken = await verifyChains(sql);
      const report: ReplayReport = { tables: [], faults: [...broken] };
      const schema = `replay_${randomBytes(8).toString('hex')}`;
      await sql.query(`CREATE SCHEMA ${schema}`);
      for (const stream of PROJECTED) {
        const { name } = this.projections.table(stream.entity!);
        await sql.query(`CREATE TABLE ${schema}.${name} (LIKE ${name}, PRIMARY KEY (realm_id, id))`);
        try {
          const rows = await this.fold(sql, stream, `${schema}.${name}`, NOT_ERASED, [], (count) =>
            onProgress?.(name, count),
          );
          const { faults = [], repaired } = await use(
            sql,
            stream,
            name,
            await this.compare(sql, stream, name, `${schema}.${name}`),
            broken,
          );
          report.tables.push({ name, rows, repaired });
          report.faults.push(...faults);
        } catch (error) {
          if (!(error instanceof Conflict)) throw error;
          report.faults.push(`${name}: ${error.message}`);
        }
      }
      return report;
    });
  }

  private async fold(
    sql: Sql,
    stream: StreamType,
    into: string,
    where: string,
    values: unknown[],
    onProgress?: (rows: number) => void,
  ): Promise<number> {
    const table = this.projections.table(stream.entity!);
    const query = `SELECT ${EVENT_COLUMNS} FROM ${stream.log}_events WHERE stream_type = '${stream.name}' AND ${where} ORDER BY realm_id, stream_id, version`;
    let count = 0;
    for await (const rows of batched(
      finalRows(stream, rowsOf<StoredEvent>(sql, query, values), this.personalData.reader(sql)),
    )) {
      count += await table.insert(sql, rows, into);
      onProgress?.(count);
    }
    return count;
  }

  /** Makes a table of the rows that differ, and gives its name. An expired row may be missing: retention removes those. */
  private async compare(sql: Sql, { disposableAt }: StreamType, live: string, rebuilt: string): Promise<string> {
    const expired = disposableAt
      ? `l.version IS NULL AND r.${disposableAt} < '${new Date(this.clock.now()).toISOString()}'`
      : 'false';
    await sql.query(
      `CREATE TABLE ${rebuilt}_differences AS SELECT realm_id, id,
         CASE WHEN l.version IS NULL THEN 'is missing' WHEN r.version IS NULL THEN 'has no events' ELSE 'differs from its events' END AS fault
       FROM ${live} l FULL JOIN ${rebuilt} r USING (realm_id, id)
       WHERE to_jsonb(l) IS DISTINCT FROM to_jsonb(r) AND NOT (${expired}) AND ${NOT_ERASED}`,
    );
    return `${rebuilt}_differences`;
  }
}
