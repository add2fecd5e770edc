import { setTimeout as sleep } from 'node:timers/promises';
import { Quota, RateLimit, SECOND } from '@keyward/platform';
import { LRUCache } from 'lru-cache';

const FAILURES_PER_SECOND = 10;

/** Knows which realms are getting many wrong passwords. */
export class Floods {
  private readonly failures = new RateLimit();
  private readonly held = new Quota('held refusals', 1000, 4000);
  private readonly flooded = new LRUCache<string, true>({ max: 10_000, ttl: 5 * SECOND });

  has(realmId: string): boolean {
    return this.flooded.has(realmId);
  }

  /** Beyond the usual rate a refusal is held for about a second, or a caller that never pauses would fill the event loop. */
  async noteFailure(realmId: string): Promise<void> {
    if (this.failures.allows(realmId, FAILURES_PER_SECOND, performance.now())) return;
    this.flooded.set(realmId, true);
    if (this.held.hasRoom(realmId)) await this.held.track(realmId, sleep(SECOND * (0.5 + Math.random())));
  }
}
