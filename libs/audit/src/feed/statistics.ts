import { type CloudEvent, type Consumer, typeOf } from '@keyward/event-store';
import { Database, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';

const METRICS: Partial<Record<string, [metric: string, field: string]>> = {
  SignedIn: ['sign_ins', 'method'],
  AccessTokenIssued: ['tokens', 'clientId'],
  PassportTicketIssued: ['tickets', 'partnerId'],
  RequestRefused: ['refusals', 'error'],
};

const SEEN = { user: 'userId', device: 'deviceId', client: 'clientId' };

export interface Count {
  hour: Date;
  metric: string;
  name: string;
  count: number;
}

/** Counts by the hour, and when each user, device and client last got something. Nothing is kept for an erased realm. */
@Injectable()
export class Statistics implements Consumer {
  readonly name = 'statistics';

  constructor(private readonly database: Database) {}

  wants(event: CloudEvent): boolean {
    return Object.hasOwn(METRICS, typeOf(event)) || typeOf(event) === 'IdTokenIssued';
  }

  async handle(sql: Sql, events: CloudEvent[]): Promise<void> {
    const counts = new Map<string, object & { count: number }>();
    const seen = new Map<string, object & { time: string }>();
    for (const event of events) {
      const { realmid: realm, time, data } = event;
      const [metric, field] = METRICS[typeOf(event)] ?? [];
      if (metric) {
        const row = { realm, hour: `${time.slice(0, 13)}:00Z`, metric, name: data[field!] };
        const key = Object.values(row).join();
        counts.set(key, { ...row, count: (counts.get(key)?.count ?? 0) + 1 });
      }
      for (const [kind, member] of metric === 'refusals' ? [] : Object.entries(SEEN)) {
        const row = { realm, kind, id: data[member] };
        const key = Object.values(row).join();
        if (row.id && time > (seen.get(key)?.time ?? '')) seen.set(key, { ...row, time });
      }
    }
    await sql.prepared(
      `INSERT INTO statistics AS s SELECT * FROM json_to_recordset($1) n (realm uuid, hour timestamptz, metric text, name text, count bigint)
       WHERE realm IN (SELECT id FROM realms) ORDER BY 1, 2, 3, 4
       ON CONFLICT (realm_id, hour, metric, name) DO UPDATE SET count = s.count + excluded.count`,
      [JSON.stringify([...counts.values()])],
    );
    await sql.prepared(
      `INSERT INTO last_seen AS s SELECT * FROM json_to_recordset($1) n (realm uuid, kind text, id text, time timestamptz)
       WHERE realm IN (SELECT id FROM realms) AND (kind = 'client' OR n.id IN (
         SELECT id::text FROM users WHERE realm_id = realm AND id = n.id::uuid UNION ALL
         SELECT id::text FROM devices WHERE realm_id = realm AND id = n.id::uuid
       )) ORDER BY 1, 2, 3
       ON CONFLICT (realm_id, kind, id) DO UPDATE SET time = greatest(s.time, excluded.time)`,
      [JSON.stringify([...seen.values()])],
    );
  }

  counts(realmId: string, from: Date, to: Date): Promise<Count[]> {
    return this.database.query(
      `SELECT hour, metric, name, count FROM statistics WHERE realm_id = $1 AND hour > $2::timestamptz - interval '1 hour' AND hour < $3 ORDER BY 1, 2, 3`,
      [realmId, from, to],
    );
  }

  lastSeen(
    realmId: string,
    kind: keyof typeof SEEN,
    { after = '', limit }: { after?: string; limit: number },
  ): Promise<{ id: string; time: Date }[]> {
    const text = 'SELECT id, time FROM last_seen WHERE realm_id = $1 AND kind = $2 AND id > $3 ORDER BY id LIMIT $4';
    return this.database.query(text, [realmId, kind, after, limit]);
  }
}
