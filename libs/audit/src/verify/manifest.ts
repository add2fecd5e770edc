import type { StoredEvent } from '@keyward/event-store';
import { canonicalJson, formatGuid, sha256 } from '@keyward/wire';

const ENTRY = 16 + 32;

export const digestOfEvent = (event: StoredEvent): Buffer => sha256(canonicalJson(event));

/** For each event its id and its digest. With it a verifier can name the very event that was changed. */
export function manifestOf(events: StoredEvent[]): Buffer {
  return Buffer.concat(
    events.flatMap((event) => [Buffer.from(event.id.replaceAll('-', ''), 'hex'), digestOfEvent(event)]),
  );
}

export function entriesOf(manifest: Buffer): { id: string; digest: Buffer }[] {
  return Array.from({ length: Math.floor(manifest.length / ENTRY) }, (_, at) => {
    const entry = manifest.subarray(at * ENTRY, (at + 1) * ENTRY);
    return { id: formatGuid(entry), digest: entry.subarray(16) };
  });
}
