import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { SECOND } from '../clock.js';
import { Database, type Sql } from '../database/database.js';
import { Conflict, Unavailable } from '../errors.js';
import { Settings } from '../settings/settings.js';

/** Names a task of the worker, and ties its input to its output. */
export class Task<In, Out = void> {
  declare readonly types?: (input: In) => Out;

  constructor(readonly name: string) {}
}

/** What a job holds when a request is waiting for it. The input is in the row that it names. */
export interface Ticket {
  realmId: string;
  id: string;
}

export type Outcome<Out> = { value: Out } | { rejected: string };

/** Thrown inside the worker's transaction, to undo work for which nobody waits any more. */
export class Abandoned extends Error {}

const OPEN = 'realm_id = $1 AND id = $2 AND outcome IS NULL AND deadline > clock_timestamp()';

/** Hands work to the worker, through graphile-worker. */
@Injectable()
export class Jobs {
  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
  ) {}

  /** The job exists if and only if the transaction commits. A waiting job with the same `key` is replaced. */
  async add<In>(
    sql: Sql,
    task: Task<In>,
    input: In,
    { key, attempts = 12 }: { key?: string; attempts?: number } = {},
  ): Promise<void> {
    await sql.query('SELECT graphile_worker.add_job($1, $2::json, job_key := $3, max_attempts := $4, priority := 1)', [
      task.name,
      JSON.stringify(input),
      key,
      attempts,
    ]);
  }

  /** Waits for the task's result. If the time limit passes first, the task has had no effect and never will. */
  async request<In, Out>(realmId: string, task: Task<In, Out>, input: In): Promise<Out> {
    const { signingSeconds } = this.settings;
    const ticket: Ticket = { realmId, id: randomUUID() };
    const deadline = performance.now() + signingSeconds * SECOND;
    await this.database.query(
      `WITH waiting AS (
         INSERT INTO job_requests (realm_id, id, input, deadline) VALUES ($1, $2, $3, now() + make_interval(secs => $4))
       ) SELECT graphile_worker.add_job($5, $6::json, max_attempts := 3)`,
      [realmId, ticket.id, JSON.stringify(input), signingSeconds, task.name, JSON.stringify(ticket)],
    );
    for (let pause = 10; ; pause = Math.min(pause * 1.3, 200)) {
      await sleep(pause);
      const late = performance.now() > deadline;
      const [row] = await this.database.prepared<{ outcome: Outcome<Out> | null }>(
        'DELETE FROM job_requests WHERE realm_id = $1 AND id = $2 AND (outcome IS NOT NULL OR $3) RETURNING outcome',
        [realmId, ticket.id, late],
      );
      if (row?.outcome && 'rejected' in row.outcome) throw new Conflict(row.outcome.rejected);
      if (row?.outcome) return (row.outcome as { value: Out }).value;
      if (late) throw new Unavailable(`the worker did not answer within the limit of ${signingSeconds} s`);
    }
  }

  /** The input of a request that still waits. */
  async inputOf<In>({ realmId, id }: Ticket): Promise<In | undefined> {
    const [row] = await this.database.query<{ input: In }>(`SELECT input FROM job_requests WHERE ${OPEN}`, [
      realmId,
      id,
    ]);
    return row?.input;
  }

  /** The last write of the transaction that does the work: of a retry, a rival and a time-out, only one takes effect. */
  async answer<Out>(sql: Sql, { realmId, id }: Ticket, outcome: Outcome<Out>): Promise<void> {
    const values = [realmId, id, JSON.stringify('value' in outcome ? { value: outcome.value ?? null } : outcome)];
    const answered = await sql.query(`UPDATE job_requests SET outcome = $3 WHERE ${OPEN} RETURNING 1`, values);
    if (answered.length === 0) throw new Abandoned();
  }

  /** Clears what requests left behind when their process died. */
  async sweep(): Promise<void> {
    await this.database.query("DELETE FROM job_requests WHERE deadline < now() - interval '1 minute'");
  }
}
