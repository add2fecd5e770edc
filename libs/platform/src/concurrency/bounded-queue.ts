import { Unavailable } from '../errors.js';

/** Runs a few tasks at a time, and refuses more than it can hold. */
export class BoundedQueue {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(
    private readonly what: string,
    private readonly concurrency: number,
    private readonly capacity: number,
  ) {}

  get idle(): boolean {
    return this.running === 0;
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.running < this.concurrency) this.running++;
    else if (this.waiting.length < this.capacity) await new Promise<void>((start) => this.waiting.push(start));
    else throw new Unavailable(`the limit of ${this.capacity} waiting ${this.what} is reached`);
    try {
      return await task();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}
