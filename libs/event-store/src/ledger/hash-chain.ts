import { canonicalJson, sha256 } from '@keyward/wire';
import type { LedgerEvent } from '../events.js';

/** What the first event of a realm is chained to. */
export const GENESIS = '0'.repeat(64);

/** Covers personal fields as they are sealed, so erasing a user's key leaves the chain whole. */
export function hashOf(previous: string, event: Omit<LedgerEvent, 'hash'>): string {
  return sha256(previous, canonicalJson({ ...event, hash: undefined })).toString('hex');
}
