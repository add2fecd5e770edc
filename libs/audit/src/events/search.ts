import { type AnyEvent, LEDGER_COLUMNS, type LogName, PersonalData } from '@keyward/event-store';
import { Database, InvalidInput, line, rowsOf, type Sql } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { EVENT_TYPES } from '../streams.js';

export type ReadableEvent = Omit<AnyEvent, 'personal'> & { personal?: object };

export interface EventPage {
  items: ReadableEvent[];
  next?: string;
}

/** A day means its start, in UTC. A time must say its zone. */
export const instant = z
  .union(
    [z.iso.datetime({ offset: true }), z.iso.date()],
    'must be a day such as 2026-01-31, or a time with its zone such as 2026-01-31T09:00:00Z',
  )
  .transform((text) => new Date(text));

export const eventFilter = z
  .object({
    log: z.enum(['ledger', 'activity']),
    user: line(600),
    device: z.guid().toLowerCase(),
    client: line(512),
    type: z.string().refine((type) => EVENT_TYPES.has(type), 'is not a type of event'),
    outcome: z.enum(['success', 'refused']),
    from: instant,
    to: instant,
    requestId: z.guid(),
    order: z.enum(['oldest', 'newest']),
  })
  .partial();

/** `user` is an id here. */
export type EventFilter = z.output<typeof eventFilter>;

type Condition = (value: string, log: LogName) => string;

/** Each has an index that also gives the order by time, so a page costs the same however long the log is. */
const CONDITIONS: Record<Exclude<keyof EventFilter, 'log' | 'order'>, Condition> = {
  user: (id) => `user_id = ${id}`,
  device: (id) => `device_id = ${id}`,
  // Only the event that configures a client has its name; the others of its stream have not.
  client: (name, log) =>
    log === 'activity'
      ? `client_key = lower(${name})`
      : `(client_key = lower(${name}) OR stream_id = ANY(ARRAY(SELECT stream_id FROM ledger_events
          WHERE realm_id = $1 AND type = 'ClientConfigured' AND client_key = lower(${name}))))`,
  type: (type) => `type = ${type}`,
  outcome: (outcome) => `CASE ${outcome} WHEN 'refused' THEN type = 'RequestRefused' ELSE type <> 'RequestRefused' END`,
  from: (time) => `time >= ${time}`,
  to: (time) => `time < ${time}`,
  requestId: (id) => `request_id = ${id}`,
};

const STORED =
  'realm_id, id, stream_type, stream_id, version, type, schema_version, time, actor, request_id, data, personal';
const SOURCES = {
  ledger: `SELECT ${STORED}, position, hash FROM ledger_events`,
  activity: `SELECT ${STORED}, NULL::bigint AS position, NULL AS hash FROM activity_events`,
};

/** The ledger alone is read by position; anything else by time. */
function queryOf(
  realmId: string,
  { log, order, ...filter }: EventFilter,
  { after, limit }: { after?: string; limit?: number } = {},
): [text: string, values: unknown[]] {
  const values: unknown[] = [realmId];
  const [beyond, direction] = order === 'newest' ? ['<', 'DESC'] : ['>', 'ASC'];
  const parameter = (value: unknown): string => `$${values.push(value)}`;
  const given = Object.entries(filter)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [CONDITIONS[name as keyof typeof CONDITIONS], parameter(value)] as const);
  const range = ['realm_id = $1'];
  if (after !== undefined) {
    const [, number, id = ''] = /^(\d{1,13})(?:_(.+))?$/.exec(after) ?? [];
    if (!number || (log === 'ledger') === isGuid(id)) throw new InvalidInput('after is not a cursor of this search');
    range.push(
      log === 'ledger'
        ? `position ${beyond} ${parameter(number)}`
        : `(time, id) ${beyond} (${parameter(new Date(Number(number)))}, ${parameter(id)})`,
    );
  }
  const first = `ORDER BY ${log === 'ledger' ? `position ${direction}` : `e.time ${direction}, id ${direction}`} LIMIT ${limit ?? 'ALL'}`;
  const branches = (log ? [log] : (['ledger', 'activity'] as const)).map((name) => {
    const conditions = [...range, ...given.map(([condition, value]) => condition(value, name))];
    return `(${SOURCES[name]} e WHERE ${conditions.join(' AND ')} ${first})`;
  });
  return [`SELECT ${LEDGER_COLUMNS} FROM (${branches.join(' UNION ALL ')}) e ${first}`, values];
}

/** Searches a realm's history. It is not for following a log: reading by time would skip events. */
@Injectable()
export class EventSearch {
  constructor(
    private readonly database: Database,
    private readonly personalData: PersonalData,
  ) {}

  async page(
    realmId: string,
    filter: EventFilter,
    { after, limit }: { after?: string; limit: number },
  ): Promise<EventPage> {
    const query = queryOf(realmId, filter, { after, limit: limit + 1 });
    const items: ReadableEvent[] = [];
    await this.database.readRealm(realmId, async (sql) => {
      for await (const event of this.opened(sql, await sql.query<AnyEvent>(...query))) items.push(event);
    });
    const last = items.splice(limit).length > 0 ? items.at(-1) : undefined;
    return {
      items,
      next: last && (filter.log === 'ledger' ? String(last.position) : `${Date.parse(last.time)}_${last.id}`),
    };
  }

  /** Every match, from one snapshot, in bounded memory. */
  withAll<T>(
    realmId: string,
    filter: EventFilter,
    read: (events: AsyncIterable<ReadableEvent>) => Promise<T>,
  ): Promise<T> {
    return this.database.readRealm(realmId, (sql) =>
      read(this.opened(sql, rowsOf<AnyEvent>(sql, ...queryOf(realmId, filter)))),
    );
  }

  async *opened(sql: Sql, events: AsyncIterable<AnyEvent> | AnyEvent[]): AsyncGenerator<ReadableEvent> {
    const open = this.personalData.reader(sql);
    for await (const event of events)
      yield {
        ...event,
        position: event.position ?? undefined,
        hash: event.hash ?? undefined,
        personal: await open(event),
      };
  }
}
