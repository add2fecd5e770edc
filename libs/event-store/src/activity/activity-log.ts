import { Batcher, codeOf, Database, isOutage, type Sql, UNIQUE_VIOLATION } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { type Change, type Projected, VersionConflict } from '../aggregate.js';
import { EventWriter, type Prepared } from '../event-writer.js';
import type { Origin } from '../events.js';
import { Partitions } from './partitions.js';

/** The changes of one request: all are stored, or none. */
type Entry = Prepared[];

const eventsOf = (entry: Entry): Prepared['events'] => entry.flatMap(({ events }) => events);

const byFirstStream = (a: Entry, b: Entry): number => (a[0]!.change.id < b[0]!.change.id ? -1 : 1);

/** The log of sign-ins and credentials. Concurrent requests share one commit. */
@Injectable()
export class ActivityLog {
  private readonly commits = new Batcher<Entry, Error | undefined>((entries) => this.commitOrIsolate(entries));

  constructor(
    private readonly database: Database,
    private readonly writer: EventWriter,
    private readonly partitions: Partitions,
  ) {}

  /**
   * Resolves, with the first change's row, once the changes are committed. Throws VersionConflict if a stream has moved
   * on, which is how all but one use of a single-use item fail. Put the change that can lose such a race first.
   */
  async record(origin: Origin, ...changes: Change[]): Promise<Projected | undefined> {
    const entry = await this.prepare(origin, changes);
    const failure = await this.commits.add(entry);
    if (failure) throw failure;
    return entry[0]?.after;
  }

  /** Like `record`, but in a transaction of its own, which `also` joins. */
  async recordWith(origin: Origin, change: Change, also: (sql: Sql) => Promise<void>): Promise<void> {
    const entry = await this.prepare(origin, [change]);
    await this.database.briefTransaction(async (sql) => {
      if (!(await this.project(sql, entry))) throw new VersionConflict();
      await this.writer.store(sql, 'activity', eventsOf(entry));
      await also(sql);
    });
  }

  private async prepare(origin: Origin, changes: Change[]): Promise<Entry> {
    const entry: Entry = [];
    for (const change of changes) entry.push(await this.writer.prepare(this.database, origin, change));
    for (const { time } of eventsOf(entry)) await this.partitions.ensure(time);
    return entry;
  }

  /** One entry's fault, or a deadlock with another process's batch, must not fail the other entries. */
  private async commitOrIsolate(entries: Entry[]): Promise<(Error | undefined)[]> {
    try {
      return await this.commit(entries);
    } catch (error) {
      // After an outage it is not known whether the commit took place, so nothing is written again.
      if (entries.length === 1 || isOutage(error)) return entries.map(() => error as Error);
      const outcomes: (Error | undefined)[] = [];
      for (const entry of entries) outcomes.push(...(await this.commitOrIsolate([entry])));
      return outcomes;
    }
  }

  private async commit(entries: Entry[]): Promise<(Error | undefined)[]> {
    const all = entries.toSorted(byFirstStream).flat();
    try {
      // Most batches only start streams, and so need no transaction around their one statement.
      if (all.every(({ change }) => !change.before))
        return await this.writer.storeNewActivity(this.database, all).then(() => entries.map(() => undefined));
    } catch (error) {
      if (codeOf(error) !== UNIQUE_VIOLATION) throw error;
    }
    return this.database.briefTransaction(async (sql) => {
      const lost = new Set<Entry>();
      // Processes take their row locks in the same order.
      for (const entry of entries.toSorted(byFirstStream)) if (!(await this.project(sql, entry))) lost.add(entry);
      await this.writer.store(sql, 'activity', entries.filter((entry) => !lost.has(entry)).flatMap(eventsOf));
      return entries.map((entry) => (lost.has(entry) ? new VersionConflict() : undefined));
    });
  }

  private async project(sql: Sql, entry: Entry): Promise<boolean> {
    for (const [at, prepared] of entry.entries()) {
      if (await this.writer.project(sql, prepared)) continue;
      if (at === 0) return false;
      throw new VersionConflict(); // Earlier rows of this entry are written, so the transaction must be undone.
    }
    return true;
  }
}
