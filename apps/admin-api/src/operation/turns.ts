import { BoundedQueue, Queues } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { Caller } from '../access/callers.js';

const WAITING = 200;

/** Keeps one realm's staff from taking the connections and memory that all realms share. Operators do not wait. */
@Injectable()
export class Turns {
  private readonly short = new Queues('admin calls to this realm', 3, WAITING);
  private readonly long = new Queues('long admin calls to this realm', 1, WAITING);
  private readonly allLong = new BoundedQueue('long admin calls', 2, WAITING);

  take<T>({ role, home }: Caller, heavy: boolean | undefined, work: () => Promise<T>): Promise<T> {
    if (role === 'operator') return work();
    return heavy ? this.long.run(home!.id, () => this.allLong.run(work)) : this.short.run(home!.id, work);
  }
}
