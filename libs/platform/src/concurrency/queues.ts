import { BoundedQueue } from './bounded-queue.js';

/** A bounded queue for each key, kept only while it is in use. */
export class Queues {
  private readonly queues = new Map<string, BoundedQueue>();

  constructor(
    private readonly what: string,
    private readonly concurrency: number,
    private readonly capacity: number,
  ) {}

  async run<T>(key: string, task: () => Promise<T>): Promise<T> {
    const queue = this.queues.get(key) ?? new BoundedQueue(this.what, this.concurrency, this.capacity);
    this.queues.set(key, queue);
    try {
      return await queue.run(task);
    } finally {
      if (queue.idle) this.queues.delete(key);
    }
  }
}
