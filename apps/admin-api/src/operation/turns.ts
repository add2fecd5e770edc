import { BoundedQueue } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { Caller } from '../access/callers.js';

const WAITING = 200;

/** Keeps one realm's staff from taking the connections and memory that all realms share. Operators do not wait. */
@Injectable()
export class Turns {
  private readonly queues = new Map<string, BoundedQueue>();

  take<T>({ role, home }: Caller, heavy: boolean | undefined, work: () => Promise<T>): Promise<T> {
    if (role === 'operator') return work();
    if (!heavy) return this.queued(`admin calls to the realm ${home!.id}`, 3, work);
    return this.queued(`long admin calls to the realm ${home!.id}`, 1, () => this.queued('long admin calls', 2, work));
  }

  private async queued<T>(name: string, atOnce: number, work: () => Promise<T>): Promise<T> {
    const queue = this.queues.get(name) ?? new BoundedQueue(name, atOnce, WAITING);
    this.queues.set(name, queue);
    try {
      return await queue.run(work);
    } finally {
      if (queue.idle) this.queues.delete(name);
    }
  }
}
