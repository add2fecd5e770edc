import { eventsIn } from '@keyward/event-store';
import { formatGuid } from '@keyward/wire';

const ENTRY = 16 + 32;
const MAX_ENTRIES = 5000;

/** Of one realm's events. It never spans two days, so that retention drops whole seals. */
export interface Manifest {
  realmId: string;
  day: string;
  count: number;
  /** For each event its id and its digest. With them a verifier can name the very event that was changed. */
  entries: Buffer;
}

/** Selects the manifests of these rows of the outbox. Postgres joins the entries, so that no event becomes an object here. */
export const manifestsIn = (rows: string): string =>
  `SELECT realm_id AS "realmId", day, count(*), string_agg(entry, '' ORDER BY place) AS entries
   FROM (
     SELECT realm_id, day, uuid_send(event_id) || decode(digest, 'hex') AS entry,
       row_number() OVER (PARTITION BY realm_id, day ORDER BY o.id, n) - 1 AS place
     FROM ${eventsIn(rows)}, to_char(at AT TIME ZONE 'UTC', 'YYYY-MM-DD') AS day
   ) placed GROUP BY realm_id, day, place / ${MAX_ENTRIES} ORDER BY realm_id, day, place / ${MAX_ENTRIES}`;

export function entriesOf(manifest: Buffer): { id: string; digest: string }[] {
  return Array.from({ length: Math.floor(manifest.length / ENTRY) }, (_, at) => {
    const entry = manifest.subarray(at * ENTRY, (at + 1) * ENTRY);
    return { id: formatGuid(entry), digest: entry.subarray(16).toString('hex') };
  });
}
