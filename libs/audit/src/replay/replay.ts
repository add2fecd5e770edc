import { randomBytes } from 'node:crypto';
import {
  EVENT_COLUMNS,
  PersonalData,
  type Projected,
  Projections,
  type StoredEvent,
  type StreamType,
} from '@keyward/event-store';
import { Conflict, Database, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { STREAMS } from '../streams.js';
import { rowsOf } from './cursor.js';
import { finalRows } from './fold.js';
import { verifyChains } from './verify-chains.js';

export interface ReplayReport {
  tables: { name: string; rows: number }[];
  faults: string[];
}

const ROWS_PER_INSERT = 1000;
const FAULTS_PER_TABLE = 10;

@Injectable()
export class Replay {
  constructor(
    private readonly database: Database,
    private readonly projections: Projections,
    private readonly personalData: PersonalData,
  ) {}

  /**
   * Rebuilds every projection in a scratch schema and compares it with the live one. It works on one snapshot, so the
   * server may go on serving, and it is rolled back, so it leaves nothing behind.
   */
  verify(): Promise<ReplayReport> {
    return this.database.snapshot(async (sql) => {
      const report: ReplayReport = { tables: [], faults: await verifyChains(sql) };
      const schema = `replay_${randomBytes(8).toString('hex')}`;
      await sql.query(`CREATE SCHEMA ${schema}`);
      for (const stream of STREAMS.filter(({ entity }) => entity)) {
        const { name } = this.projections.table(stream.entity!);
        await sql.query(`CREATE TABLE ${schema}.${name} (LIKE ${name}, PRIMARY KEY (realm_id, id))`);
        try {
          report.tables.push({ name, rows: await this.rebuild(sql, stream, `${schema}.${name}`) });
          report.faults.push(...(await this.compare(sql, name, `${schema}.${name}`)));
        } catch (error) {
          if (!(error instanceof Conflict)) throw error;
          report.faults.push(`${name}: ${error.message}`);
        }
      }
      return report;
    });
  }

  private async rebuild(sql: Sql, stream: StreamType, into: string): Promise<number> {
    const table = this.projections.table(stream.entity!);
    const query = `SELECT ${EVENT_COLUMNS} FROM ${stream.log}_events WHERE stream_type = $1 ORDER BY realm_id, stream_id, version`;
    const batch: Projected[] = [];
    let count = 0;
    for await (const row of finalRows(
      stream,
      rowsOf<StoredEvent>(sql, query, [stream.name]),
      this.personalData.reader(sql),
    )) {
      if (batch.push(row) === ROWS_PER_INSERT) count += await table.insert(sql, batch.splice(0), into);
    }
    return count + (await table.insert(sql, batch, into));
  }

  private async compare(sql: Sql, live: string, rebuilt: string): Promise<string[]> {
    const rows = await sql.query<{ id: string; realm: string; fault: string }>(
      `SELECT id, realm_id AS realm,
         CASE WHEN l.version IS NULL THEN 'is missing' WHEN r.version IS NULL THEN 'has no events' ELSE 'differs from its events' END AS fault
       FROM ${live} l FULL JOIN ${rebuilt} r USING (realm_id, id)
       WHERE to_jsonb(l) IS DISTINCT FROM to_jsonb(r) LIMIT ${FAULTS_PER_TABLE}`,
    );
    return rows.map(({ id, realm, fault }) => `${live}: the row ${id} of realm ${realm} ${fault}`);
  }
}
