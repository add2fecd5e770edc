import { Unavailable } from '../errors.js';

const LANES_AT_CAPACITY = 16;

/** Runs a few tasks at a time, and refuses more than it can hold. Lanes take turns, so a flood in one delays the others little. */
export class BoundedQueue {
  private running = 0;
  private waiting = 0;
  private readonly lanes = new Map<string, (() => void)[]>();

  constructor(
    private readonly what: string,
    private readonly concurrency: number,
    /** Of one lane. */
    private readonly capacity: number,
  ) {}

  get idle(): boolean {
    return this.running === 0;
  }

  hasWaiting(lane: string): boolean {
    return this.lanes.has(lane);
  }

  async run<T>(task: () => Promise<T>, lane = ''): Promise<T> {
    if (this.running < this.concurrency) this.running++;
    else await this.turnIn(lane);
    try {
      return await task();
    } finally {
      this.passOn();
    }
  }

  private turnIn(lane: string): Promise<void> {
    const queue = this.lanes.get(lane) ?? [];
    if (queue.length >= this.capacity || this.waiting >= this.capacity * LANES_AT_CAPACITY) {
      throw new Unavailable(`the limit of ${this.capacity} waiting ${this.what} is reached`);
    }
    this.lanes.set(lane, queue);
    this.waiting++;
    return new Promise((start) => queue.push(start));
  }

  private passOn(): void {
    const [next] = this.lanes;
    if (!next) return void this.running--;
    const [lane, queue] = next;
    this.lanes.delete(lane);
    if (queue.length > 1) this.lanes.set(lane, queue);
    this.waiting--;
    queue.shift()!();
  }
}
