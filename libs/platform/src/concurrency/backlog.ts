import { Tally } from './tally.js';

/** Work that is waiting for the cores. While there is plenty, other work can be gathered into batches at no cost. */
export class Backlog extends Tally {
  private readonly waiting: (() => void)[] = [];
  private timer?: NodeJS.Timeout;

  constructor(
    /** Enough tasks to keep the cores busy during a round trip to the database. */
    private readonly plenty: number,
    /** In milliseconds. */
    private readonly longestWait: number,
  ) {
    super();
  }

  /** Calls back once the cores could run out of work, or after the longest wait. All who wait go on together. */
  whenShort(callback: () => void): void {
    if (this.total < this.plenty) return void setImmediate(callback);
    if (this.waiting.push(callback) === 1) this.timer = setTimeout(() => this.release(), this.longestWait);
  }

  protected override add(key: string, change: number): void {
    super.add(key, change);
    if (change < 0 && this.total < this.plenty) this.release();
  }

  private release(): void {
    clearTimeout(this.timer);
    for (const proceed of this.waiting.splice(0)) proceed();
  }
}

/** A process has one thread pool, so it has one of these. */
export const signingBacklog = new Backlog(16, 20);
