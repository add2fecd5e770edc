import { Batcher, Clock, Database, SECOND, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';

const counting = (name: string, source: string): string =>
  `INSERT INTO attempts AS a (realm_id, name, count, window_ends) SELECT $1::uuid, ${name}::text, 1, $5::timestamptz ${source}
   ON CONFLICT (realm_id, name) DO UPDATE SET
     count = CASE WHEN a.window_ends <= $4 THEN 1 ELSE a.count + 1 END,
     window_ends = CASE WHEN a.window_ends <= $4 OR a.count = 0 THEN $5 ELSE a.window_ends END
   WHERE a.window_ends <= $4 OR a.count < $6 RETURNING 1`;

// Both statements lock the counters of typed names before those of users, and nothing else waits while it holds a row, so none deadlocks.
const TAKE = `WITH first AS (${counting('$2', '')}), next AS (${counting('$3', 'FROM first WHERE $3::text IS NOT NULL')})
  SELECT FROM first UNION ALL SELECT FROM next`;
const GIVE_BACK = `WITH given AS (
    SELECT realm_id, name, place, count(*) AS tries
    FROM unnest($1::uuid[], $2::text[], $3::text[]) k (realm_id, first, next), LATERAL (VALUES (first, 1), (next, 2)) v (name, place)
    GROUP BY 1, 2, 3 ORDER BY 3, 1, 2
  )
  INSERT INTO attempts AS a (realm_id, name, count, window_ends) SELECT realm_id, name, 0, '-infinity' FROM given WHERE name IS NOT NULL
  ON CONFLICT (realm_id, name) DO UPDATE SET
    count = greatest(a.count - (SELECT tries FROM given g WHERE (g.realm_id, g.name) = (a.realm_id, a.name)), 0)`;

type Try = [realmId: string, name: string | undefined, userCounter: string | undefined];

/**
 * Counts tries of passwords and codes, over all protocols and processes. A try is counted before it is checked, so
 * parallel guesses get no further than serial ones. A right one is given back, and never clears the wrong ones.
 */
@Injectable()
export class Lockout {
  private readonly givingBack = new Batcher(async (tries: Try[]) => {
    await this.database.prepared(
      GIVE_BACK,
      [0, 1, 2].map((column) => tries.map((each) => each[column])),
    );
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

  /** Counts one try against `name` and, if it had one left, against `next`. Gives how many of them had. */
  async take({ realm }: Call, name: string, next?: string): Promise<number> {
    const [now, { lockoutSeconds, lockoutAttempts }] = [this.clock.now(), this.settings];
    const values = [realm.id, name, next, new Date(now), new Date(now + lockoutSeconds * SECOND), lockoutAttempts];
    return (await this.database.prepared(TAKE, values)).length;
  }

  /** `name` is the counter of a name as it was typed, and `userCounter` one that belongs to a user. */
  async giveBack({ realm }: Call, name: string | undefined, userCounter?: string): Promise<void> {
    await this.givingBack.add([realm.id, name, userCounter]);
  }

  /** Runs the check of a known user's secret as one try. */
  async guard<T>(call: Call, userId: string, check: () => Promise<T>): Promise<T> {
    if (!(await this.take(call, userId))) throw this.refusal;
    const result = await check();
    await this.giveBack(call, undefined, userId);
    return result;
  }

  async clear(realmId: string, names: string[]): Promise<void> {
    for (const name of names)
      await this.database.query('DELETE FROM attempts WHERE realm_id = $1 AND name = $2', [realmId, name]);
  }

  async sweep(): Promise<void> {
    const ended = 'SELECT realm_id, name FROM attempts WHERE window_ends < $1 FOR UPDATE SKIP LOCKED';
    await this.database.query(`DELETE FROM attempts WHERE (realm_id, name) IN (${ended})`, [
      new Date(this.clock.now()),
    ]);
  }
}
