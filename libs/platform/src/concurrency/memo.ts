import { LRUCache } from 'lru-cache';

/** A bounded cache of loads. Concurrent callers share one, and a failure is not kept. */
export class Memo<T> {
  private readonly entries: LRUCache<string, { version: number; value: Promise<T> }>;

  constructor(max: number, ttl?: number) {
    this.entries = new LRUCache({ max, ttl });
  }

  /** A load is stamped with `version`. One whose stamp is below `oldest` is made again. */
  get(key: string, load: () => Promise<T>, version = 0, oldest = version): Promise<T> {
    const known = this.entries.get(key);
    if (known && known.version >= oldest) return known.value;
    const entry = { version, value: load() };
    this.entries.set(key, entry);
    entry.value.catch(() => this.entries.peek(key) === entry && this.entries.delete(key));
    return entry.value;
  }

  set(key: string, value: T, version: number): void {
    this.entries.set(key, { version, value: Promise.resolve(value) });
  }
}
