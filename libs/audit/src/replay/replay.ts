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
import { Verification } from '../verify/verification.js';
import { finalRows } from './fold.js';

export interface ReplayReport {
  tables: { name: string; rows: number; repaired?: number }[];
  faults: string[];
}

export type Progress = (table: string, rows: number) => void;

const FAULTS_PER_TABLE = 10;
const PROJECTED = STREAMS.filter(({ entity }) => entity);
const NOT_ERASED = `realm_id NOT IN (SELECT realm_id FROM ledger_heads h WHERE erased
  AND EXISTS (SELECT FROM ledger_events WHERE realm_id = h.realm_id AND type = 'RealmErased'))`;

/**
 * An id that comes from outside, such as a `jti`, can return once retention has deleted its row, which is a day after
 * the row's expiry. Only the last life of such a stream counts.
 */
const lastLives = (events: string): string => `(SELECT *, max(time) FILTER (WHERE version = 1)
  OVER (PARTITION BY realm_id, stream_id) AS born FROM ${events}) e WHERE time > born - interval '12 hours'`;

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
    private readonly verification: Verification,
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

  /** Writes only the rows that differ. It leaves alone a realm whose logs do not verify. */
  rebuild(by: Omit<Origin, 'realmId'>, onProgress?: Progress): Promise<ReplayReport> {
    return this.eachTable(onProgress, async (sql, stream, name, differences, damaged) => {
      let repaired = 0;
      const realms = await sql.query<{ id: string; rows: number }>(
        `SELECT realm_id AS id, count(*) AS rows FROM ${differences} WHERE realm_id <> ALL($1) GROUP BY 1`,
        [damaged],
      );
      for (const { id: realmId, rows } of realms) {
        const ids = (): AsyncIterable<{ id: string }[]> =>
          batched(rowsOf(sql, `SELECT id FROM ${differences} WHERE realm_id = $1`, [realmId]));
        const origin = { ...by, realmId };
        // Ledger rows can hold each other's unique names, so they go together. A locked activity row stalls the shared commit.
        if (stream.log === 'ledger') await this.repair(origin, stream, ids, { table: name, rows });
        else
          for await (const batch of ids())
            await this.repair(origin, stream, () => [batch], { table: name, rows: batch.length });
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
    batches: () => AsyncIterable<{ id: string }[]> | { id: string }[][],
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
      damaged: string[],
    ) => Promise<{ faults?: string[]; repaired?: number }>,
  ): Promise<ReplayReport> {
    return this.database.snapshot(async (sql) => {
      const damaged = await this.verification.faultsIn(sql);
      const report: ReplayReport = { tables: [], faults: [...damaged].map(([id, fault]) => `realm ${id}: ${fault}`) };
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
            [...damaged.keys()],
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
    const events = `${stream.log}_events WHERE stream_type = '${stream.name}' AND ${where}`;
    const query = `SELECT ${EVENT_COLUMNS} FROM ${stream.disposableAt ? lastLives(events) : events} ORDER BY realm_id, stream_id, version`;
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
  private async compare(sql: Sql, { log, disposableAt }: StreamType, live: string, rebuilt: string): Promise<string> {
    const expired = disposableAt
      ? `l.version IS NULL AND r.${disposableAt} < '${new Date(this.clock.now()).toISOString()}'`
      : 'false';
    await sql.query(
      `CREATE TABLE ${rebuilt}_differences AS SELECT realm_id, id,
         CASE WHEN l.version IS NULL THEN 'is missing' WHEN r.version IS NULL THEN 'has no events' ELSE 'differs from its events' END AS fault
       FROM ${live} l FULL JOIN ${rebuilt} r USING (realm_id, id)
       WHERE to_jsonb(l) IS DISTINCT FROM to_jsonb(r) AND NOT (${expired})
         ${log === 'activity' ? `AND ${NOT_ERASED}` : ''}`,
    );
    return `${rebuilt}_differences`;
  }
}
