import { Clock, groupedBy, type Sql, toIso } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { Change, Projected } from './aggregate.js';
import { digestOf, type LogName, type Origin, schemaVersionOf, type StoredEvent } from './events.js';
import { orderedIdAt } from './ordered-id.js';
import { Projections } from './projections/projections.js';
import { PersonalData } from './vault/personal-data.js';

/** A change, ready to store. */
export interface Prepared<Row extends Projected = Projected> {
  change: Change<Row>;
  events: StoredEvent[];
  after?: Row;
}

const FIELDS = {
  realm_id: '"realmId" uuid',
  id: 'id uuid',
  stream_type: '"streamType" text',
  stream_id: '"streamId" uuid',
  version: 'version integer',
  type: 'type text',
  schema_version: '"schemaVersion" integer',
  time: 'time timestamptz',
  actor: 'actor text',
  request_id: '"requestId" uuid',
  data: 'data jsonb',
  personal: 'personal text',
};

/**
 * One statement stores the events and their outbox rows, so neither exists without the other. The sealer's row has the
 * digests, so what gets sealed is what was written, whatever happens to the events meanwhile.
 */
function insertInto(log: LogName, fields: Record<string, string>, beside: string[] = []): string {
  const columns = Object.keys(fields).join();
  return `WITH given (${columns}) AS (
      SELECT * FROM json_to_recordset($1) AS e (${Object.values(fields).join()})
    ), stored AS (INSERT INTO ${log}_events (${columns}) SELECT * FROM given) ${beside.map((text, at) => `, rows${at} AS (${text})`).join('')}
    INSERT INTO outbox (reader, log, realm_ids, event_ids, times, digests)
    SELECT reader, '${log}', keys.*, CASE reader WHEN 'seal' THEN $2::text[] END
    FROM (SELECT array_agg(realm_id), array_agg(id), array_agg(time) FROM given) keys (r, i, t),
      unnest('${log === 'ledger' ? '{relay}' : '{relay,seal}'}'::text[]) reader`;
}

const valuesOf = (log: LogName, events: StoredEvent[]): unknown[] => [
  JSON.stringify(events),
  log === 'activity' ? events.map(digestOf) : null,
];

const INSERT = {
  ledger: insertInto('ledger', { ...FIELDS, position: 'position bigint', hash: 'hash text' }),
  activity: insertInto('activity', FIELDS),
};

/** What both logs do with a change: envelope its events, project them, and store them. */
@Injectable()
export class EventWriter {
  constructor(
    private readonly clock: Clock,
    private readonly personalData: PersonalData,
    private readonly projections: Projections,
  ) {}

  async prepare<Row extends Projected>(sql: Sql, origin: Origin, change: Change<Row>): Promise<Prepared<Row>> {
    const { realmId, actor, requestId } = origin;
    const { stream, id, before } = change;
    if (before && before.realmId !== realmId) throw new Error(`the ${stream.name} ${id} is of another realm`);
    const now = this.clock.now();
    const events: StoredEvent[] = [];
    let after = before;
    for (const event of change.events) {
      const { type, personal, ...data } = event;
      const version = (before?.version ?? 0) + events.length + 1;
      const stored: StoredEvent = {
        realmId,
        id: orderedIdAt(now),
        streamType: stream.name,
        streamId: id,
        version,
        type,
        schemaVersion: schemaVersionOf(stream.events[type]!),
        time: toIso(now),
        actor,
        requestId,
        data,
        personal: null,
      };
      if (personal) stored.personal = await this.personalData.seal(sql, stored, personal);
      events.push(stored);
      after = stream.apply(after, event, { realmId, id, version, time: new Date(now) });
    }
    return { change, events, after };
  }

  /** False if the stream has moved on. */
  async project<Row extends Projected>(sql: Sql, { change, after }: Prepared<Row>): Promise<boolean> {
    const { entity } = change.stream;
    return !entity || this.projections.table(entity).write(sql, change.before, after);
  }

  /** For changes to one kind of stream. False if any has moved on, and the transaction must then be undone. */
  projectAll<Row extends Projected>(sql: Sql, all: Prepared<Row>[]): Promise<boolean> {
    const rows = all.map(({ change, after }) => ({ before: change.before, after: after! }));
    return this.projections.table(all[0]!.change.stream.entity!).writeAll(sql, rows);
  }

  /** Stores changes that only start streams, with their rows, in one statement. It fails if any of the ids is taken. */
  async storeNewActivity(sql: Sql, all: Prepared[]): Promise<void> {
    const rows = groupedBy(
      all.filter(({ after }) => after),
      ({ change }) => this.projections.table(change.stream.entity!),
    );
    const tables = [...rows.keys()].sort((a, b) => (a.name < b.name ? -1 : 1));
    const text =
      tables.length === 0
        ? INSERT.activity
        : insertInto(
            'activity',
            FIELDS,
            tables.map((table, at) => table.insertion(`$${at + 3}`)),
          );
    const events = all.flatMap((prepared) => prepared.events);
    const beside = tables.map((table) => table.toJson(rows.get(table)!.map(({ after }) => after!)));
    await sql.prepared(text, [...valuesOf('activity', events), ...beside]);
  }

  async store(sql: Sql, log: LogName, events: StoredEvent[]): Promise<void> {
    if (events.length === 0) return;
    await sql.prepared(INSERT[log], valuesOf(log, events));
  }
}
