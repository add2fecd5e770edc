/** Counts the tasks in progress, for each key and in all. */
export class Tally {
  private readonly counts = new Map<string, number>();
  private sum = 0;

  get total(): number {
    return this.sum;
  }

  countOf(key: string): number {
    return this.counts.get(key) ?? 0;
  }

  async track<T>(key: string, task: Promise<T>): Promise<T> {
    this.add(key, 1);
    try {
      return await task;
    } finally {
      this.add(key, -1);
    }
  }

  protected add(key: string, change: number): void {
    const count = this.countOf(key) + change;
    if (count === 0) this.counts.delete(key);
    else this.counts.set(key, count);
    this.sum += change;
  }
}
