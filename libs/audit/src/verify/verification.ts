import { Database } from '@keyward/platform';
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

  /** Every realm that has a trace in the database, erased ones too. */
  async realms(): Promise<{ id: string; name: string }[]> {
    return this.database.query(
      `SELECT ids.id, coalesce(name, ids.id::text) AS name FROM (
         SELECT realm_id AS id FROM ledger_heads UNION SELECT realm_id FROM ledger_events WHERE position = 1
       ) ids LEFT JOIN realms USING (id) ORDER BY 2`,
    );
  }
}
