import { Unavailable } from '../errors.js';
import { Tally } from './tally.js';

/** Bounds the tasks in progress, for each key and in all, so that one key cannot take the room of the others. */
export class Quota {
  constructor(
    private readonly what: string,
    private readonly ofOne: number,
    private readonly ofAll: number,
    private readonly tasks = new Tally(),
  ) {}

  countOf(key: string): number {
    return this.tasks.countOf(key);
  }

  hasRoom(key: string): boolean {
    return this.tasks.total < this.ofAll && this.countOf(key) < this.ofOne;
  }

  requireRoom(key: string): void {
    if (this.hasRoom(key)) return;
    throw new Unavailable(
      `the limit of ${this.tasks.total < this.ofAll ? this.ofOne : this.ofAll} ${this.what} is reached`,
    );
  }

  /** Counts a task until it ends, room or not. */
  track<T>(key: string, task: Promise<T>): Promise<T> {
    return this.tasks.track(key, task);
  }
}
