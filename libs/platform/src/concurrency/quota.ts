import { Unavailable } from '../errors.js';

/** Counts the tasks in progress, for each key and in all, so that one key cannot take the room of the others. */
export class Quota {
  private readonly counts = new Map<string, number>();
  private total = 0;

  constructor(
    private readonly what: string,
    private readonly ofOne: number,
    private readonly ofAll: number,
  ) {}

  countOf(key: string): number {
    return this.counts.get(key) ?? 0;
  }

  hasRoom(key: string): boolean {
    return this.total < this.ofAll && this.countOf(key) < this.ofOne;
  }

  requireRoom(key: string): void {
    if (this.hasRoom(key)) return;
    throw new Unavailable(`the limit of ${this.total < this.ofAll ? this.ofOne : this.ofAll} ${this.what} is reached`);
  }

  /** Counts a task until it ends, room or not. */
  async track<T>(key: string, task: Promise<T>): Promise<T> {
    this.add(key, 1);
    try {
      return await task;
    } finally {
      this.add(key, -1);
    }
  }

  private add(key: string, change: number): void {
    const count = this.countOf(key) + change;
    if (count === 0) this.counts.delete(key);
    else this.counts.set(key, count);
    this.total += change;
  }
}
