import { setTimeout as sleep } from 'node:timers/promises';
import { Quota, RateLimit, SECOND } from '@keyward/platform';
import { LRUCache } from 'lru-cache';

const FAILURES_PER_SECOND = 10;
/** The pace at which a realm's held refusals leave, however many connections its flood has. */
const RELEASES_PER_SECOND = 60;
const LONGEST_HOLD_SECONDS = 8;

/** Knows which realms are getting many wrong passwords. */
export class Floods {
  private readonly failures = new RateLimit();
  private readonly held = new Quota('held refusals', 1000, 4000);
  private readonly flooded = new LRUCache<string, true>({ max: 10_000, ttl: 5 * SECOND });

  has(realmId: string): boolean {
    return this.flooded.has(realmId);
  }

  /** Beyond the usual rate a refusal is held for a second or more, or a caller that never pauses would fill the event loop. */
  async noteFailure(realmId: string): Promise<void> {
    if (this.failures.allows(realmId, FAILURES_PER_SECOND, performance.now())) return;
    this.flooded.set(realmId, true);
    if (!this.held.hasRoom(realmId)) return;
    const seconds = Math.min(Math.max(this.held.countOf(realmId) / RELEASES_PER_SECOND, 1), LONGEST_HOLD_SECONDS);
    await this.held.track(realmId, sleep(seconds * SECOND * (0.5 + Math.random())));
  }
}
