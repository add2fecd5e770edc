import { LRUCache } from 'lru-cache';
import { SECOND } from '../clock.js';

/** A token bucket for each key, which holds one second's worth. */
export class RateLimit {
  private readonly buckets = new LRUCache<string, { tokens: number; at: number }>({ max: 10_000 });

  allows(key: string, perSecond: number, now: number): boolean {
    const bucket = this.buckets.get(key) ?? { tokens: perSecond, at: now };
    const tokens = Math.min(perSecond, bucket.tokens + (Math.max(0, now - bucket.at) / SECOND) * perSecond);
    this.buckets.set(key, { tokens: tokens >= 1 ? tokens - 1 : tokens, at: now });
    return tokens >= 1;
  }
}
