/** How long work is waiting for the cores. While it is, other work can be gathered into batches at no cost. */
export class Backlog {
  private pending = 0;
  private latest = 0;

  constructor(private readonly longestLinger: number) {}

  /** In milliseconds: a small part of what the latest task took, and nothing once none is left. */
  get linger(): number {
    return Math.min(Math.floor(this.latest / 4), this.longestLinger);
  }

  async track<T>(task: Promise<T>): Promise<T> {
    const start = performance.now();
    this.pending++;
    try {
      return await task;
    } finally {
      this.latest = --this.pending > 0 ? performance.now() - start : 0;
    }
  }
}

/** A process has one thread pool, so it has one of these. */
export const signingBacklog = new Backlog(20);
