/** Work that is waiting for the cores. While there is plenty, other work can be gathered into batches at no cost. */
export class Backlog {
  private pending = 0;
  private readonly waiting: (() => void)[] = [];
  private timer?: NodeJS.Timeout;

  constructor(
    /** Enough tasks to keep the cores busy during a round trip to the database. */
    private readonly plenty: number,
    /** In milliseconds. */
    private readonly longestWait: number,
  ) {}

  async track<T>(task: Promise<T>): Promise<T> {
    this.pending++;
    try {
      return await task;
    } finally {
      if (--this.pending < this.plenty) this.release();
    }
  }

  /** Calls back once the cores could run out of work, or after the longest wait. All who wait go on together. */
  whenShort(callback: () => void): void {
    if (this.pending < this.plenty) return void setImmediate(callback);
    if (this.waiting.push(callback) === 1) this.timer = setTimeout(() => this.release(), this.longestWait);
  }

  private release(): void {
    clearTimeout(this.timer);
    for (const proceed of this.waiting.splice(0)) proceed();
  }
}

/** A process has one thread pool, so it has one of these. */
export const signingBacklog = new Backlog(16, 20);
