import type { Waiting } from '@keyward/event-store';
import { formatGuid } from '@keyward/wire';

const ENTRY = 16 + 32;

/** For each event its id and its digest. With it a verifier can name the very event that was changed. */
export function manifestOf(events: Waiting[]): Buffer {
  return Buffer.from(events.map(({ id, digest }) => id.replaceAll('-', '') + digest).join(''), 'hex');
}

export function entriesOf(manifest: Buffer): { id: string; digest: string }[] {
  return Array.from({ length: Math.floor(manifest.length / ENTRY) }, (_, at) => {
    const entry = manifest.subarray(at * ENTRY, (at + 1) * ENTRY);
    return { id: formatGuid(entry), digest: entry.subarray(16).toString('hex') };
  });
}
