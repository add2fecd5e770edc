import { Batcher, Clock, Database, SECOND, Settings, Unavailable } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';

/** A counter holds the time at which each of its tries stops counting, so its window slides. */
const STILL_COUNTING = 'FROM unnest(a.ends) ending WHERE ending > $4';

const counting = (name: string, source: string): string =>
  `INSERT INTO attempts AS a (realm_id, name, ends) SELECT $1::uuid, ${name}::text, ARRAY[$5::timestamptz] ${source}
   ON CONFLICT (realm_id, name) DO UPDATE SET ends = ARRAY(SELECT ending ${STILL_COUNTING}) || excluded.ends
   WHERE (SELECT count(*) ${STILL_COUNTING}) < $6 RETURNING realm_id, name`;

// Both statements lock the counters of typed names before those of users, and nothing else waits while it holds a row, so none deadlocks.
const TAKE = `WITH first AS (${counting('$2', '')}), next AS (${counting('$3', 'FROM first WHERE $3::text IS NOT NULL')})
  SELECT realm_id AS "realmId", name, $5 AS ends, $3::text IS NULL OR name = $3 AS "isOfUser"
  FROM (SELECT * FROM first UNION ALL SELECT * FROM next) counted`;
const GIVE_BACK = `WITH given AS (
    SELECT * FROM json_to_recordset($1) t ("realmId" uuid, name text, ends timestamptz, "isOfUser" boolean)
  )
  INSERT INTO attempts AS a (realm_id, name, ends)
  SELECT "realmId", name, '{}' FROM given GROUP BY "isOfUser", 1, 2 ORDER BY "isOfUser", 1, 2
  ON CONFLICT (realm_id, name) DO UPDATE SET ends = ARRAY(
    SELECT unnest(a.ends) EXCEPT ALL SELECT g.ends FROM given g WHERE (g."realmId", g.name) = (a.realm_id, a.name)
  )`;

/** A try as one counter has counted it. */
export interface Try {
  realmId: string;
  name: string;
  ends: Date;
  isOfUser: boolean;
}

/**
 * Counts tries of passwords and codes, over all protocols and processes. A try is counted before it is checked, so
 * parallel guesses get no further than serial ones. A right one is given back, and never clears the wrong ones.
 */
@Injectable()
export class Lockout {
  private readonly givingBack = new Batcher(async (tries: Try[][]) => {
    await this.database.prepared(GIVE_BACK, [JSON.stringify(tries.flat())]);
    return tries;
  });

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  get refusal(): Refusal {
    const { lockoutAttempts, lockoutSeconds } = this.settings;
    const limit = `${lockoutAttempts} wrong passwords or codes in ${Math.ceil(lockoutSeconds / 60)} minutes`;
    return new Refusal('invalid_grant', `the account is locked: the limit of ${limit} is reached`);
  }

  /** Counts one try against `name` and, if it had one left, against `next`. Gives a Try for each that had. The last named is a user's. */
  take({ realm }: Call, name: string, next?: string): Promise<Try[]> {
    const [now, { lockoutSeconds, lockoutAttempts }] = [this.clock.now(), this.settings];
    const values = [realm.id, name, next, new Date(now), new Date(now + lockoutSeconds * SECOND), lockoutAttempts];
    return this.database.prepared(TAKE, values);
  }

  /** A try is known by its end, so one that has already stopped counting undoes no other. */
  async giveBack(tries: Try[]): Promise<void> {
    await this.givingBack.add(tries);
  }

  /** Runs the check of a known user's secret as one try. An overloaded server's refusal does not count as a wrong one. */
  async guard<T>(call: Call, userId: string, check: () => Promise<T>): Promise<T> {
    const tries = await this.take(call, userId);
    if (tries.length === 0) throw this.refusal;
    const result = await check().catch(async (error: unknown) => {
      if (error instanceof Unavailable) await this.giveBack(tries);
      throw error;
    });
    await this.giveBack(tries);
    return result;
  }

  async clear(realmId: string, names: string[]): Promise<void> {
    for (const name of names)
      await this.database.query('DELETE FROM attempts WHERE realm_id = $1 AND name = $2', [realmId, name]);
  }

  async sweep(): Promise<void> {
    const ended = 'SELECT realm_id, name FROM attempts WHERE $1 >= ALL (ends) FOR UPDATE SKIP LOCKED';
    await this.database.query(`DELETE FROM attempts WHERE (realm_id, name) IN (${ended})`, [
      new Date(this.clock.now()),
    ]);
  }
}
