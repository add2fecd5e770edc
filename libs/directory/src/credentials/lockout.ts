import { Clock, Database, SECOND, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';

/**
 * Counts tries of passwords and codes, over all protocols and processes. A try is counted before it is checked, so
 * parallel guesses get no further than serial ones. A right one is given back, and never clears the wrong ones.
 */
@Injectable()
export class Lockout {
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

  /** Counts one try against `name`. False if there was none left. */
  async take({ realm }: Call, name: string): Promise<boolean> {
    const now = this.clock.now();
    const counted = await this.database.prepared(
      `INSERT INTO attempts AS a (realm_id, name, count, window_ends) VALUES ($1, $2, 1, $4)
       ON CONFLICT (realm_id, name) DO UPDATE SET
         count = CASE WHEN a.window_ends <= $3 THEN 1 ELSE a.count + 1 END,
         window_ends = CASE WHEN a.window_ends <= $3 OR a.count = 0 THEN $4 ELSE a.window_ends END
       WHERE a.window_ends <= $3 OR a.count < $5 RETURNING 1`,
      [
        realm.id,
        name,
        new Date(now),
        new Date(now + this.settings.lockoutSeconds * SECOND),
        this.settings.lockoutAttempts,
      ],
    );
    return counted.length === 1;
  }

  async giveBack({ realm }: Call, name: string): Promise<void> {
    const text = 'UPDATE attempts SET count = count - 1 WHERE realm_id = $1 AND name = $2 AND count > 0';
    await this.database.prepared(text, [realm.id, name]);
  }

  /** Runs the check of a known user's secret as one try. */
  async guard<T>(call: Call, userId: string, check: () => Promise<T>): Promise<T> {
    if (!(await this.take(call, userId))) throw this.refusal;
    const result = await check();
    await this.giveBack(call, userId);
    return result;
  }

  async clear(realmId: string, names: string[]): Promise<void> {
    await this.database.query('DELETE FROM attempts WHERE realm_id = $1 AND name = ANY($2)', [realmId, names]);
  }

  async sweep(): Promise<void> {
    await this.database.query('DELETE FROM attempts WHERE window_ends < $1', [new Date(this.clock.now())]);
  }
}
