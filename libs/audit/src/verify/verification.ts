import { holdActivity } from '@keyward/event-store';
import { Database, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { type Checkpoint, CheckpointKey } from './checkpoint.js';
import { type Evidence, evidenceOf } from './evidence.js';
import { type Verdict, verifyEvidence } from './verifier.js';

/** Verifies and exports from the live database. */
@Injectable()
export class Verification {
  constructor(
    private readonly database: Database,
    private readonly key: CheckpointKey,
  ) {}

  withEvidence<T>(realmId: string, read: (lines: AsyncIterable<Evidence>) => Promise<T>): Promise<T> {
    return this.database.snapshot((sql) => read(evidenceOf(sql, realmId, this.key.publicKey)));
  }

  verify(realmId: string, checkpoints: Checkpoint[] = []): Promise<Verdict> {
    return this.withEvidence(realmId, (lines) => verifyEvidence(lines, { checkpoints }));
  }

  /** What is wrong with each realm that has a fault, in the caller's snapshot. */
  async faultsIn(sql: Sql): Promise<Map<string, string>> {
    await holdActivity(sql);
    const faults = new Map<string, string>();
    for (const { id } of await this.realms(sql)) {
      const { fault } = await verifyEvidence(evidenceOf(sql, id, this.key.publicKey), {});
      if (fault) faults.set(id, fault);
    }
    return faults;
  }

  /** Every realm that has a trace in the database, erased ones too. */
  realms(sql: Sql = this.database): Promise<{ id: string; name: string }[]> {
    return sql.query(
      `SELECT id, coalesce(name, id::text) AS name FROM (
         SELECT realm_id AS id FROM ledger_heads UNION SELECT realm_id FROM ledger_events
       ) ids FULL JOIN realms USING (id) ORDER BY 2`,
    );
  }
}
