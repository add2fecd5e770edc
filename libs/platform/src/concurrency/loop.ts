import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../clock.js';
import type { Log } from '../log.js';

/** Repeats a step until it is stopped. A step that gives true has more to do, and runs again at once. */
export class Loop {
  private readonly stopping = new AbortController();
  private readonly ended: Promise<void>;

  constructor(name: string, pause: number, log: Log, step: (stopped: AbortSignal) => Promise<boolean | void>) {
    const { signal } = this.stopping;
    const rest = (ms: number): Promise<unknown> => sleep(ms, undefined, { signal }).catch(() => undefined);
    const run = async (): Promise<void> => {
      for (let failing = false; !signal.aborted;) {
        try {
          const hasMore = await step(signal);
          if (failing) log.info(`${name} has recovered`);
          failing = false;
          if (!hasMore) await rest(pause);
        } catch (error) {
          // One line for an outage, not one for each try.
          if (!failing && !signal.aborted) log.error(`${name} failed, and is being retried`, error);
          failing = true;
          await rest(SECOND);
        }
      }
    };
    this.ended = run();
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.ended;
  }
}
