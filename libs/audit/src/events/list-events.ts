import {
  EVENT_COLUMNS,
  LEDGER_COLUMNS,
  type LedgerEvent,
  type LogName,
  PersonalData,
  type StoredEvent,
} from '@keyward/event-store';
import { Database, InvalidInput } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { type IQueryHandler, Query, QueryHandler } from '@nestjs/cqrs';

export type ReadableEvent = Omit<StoredEvent, 'personal'> &
  Partial<Pick<LedgerEvent, 'position' | 'hash'>> & { personal?: object };

export interface EventPage {
  items: ReadableEvent[];
  next?: string;
}

/** One page of a realm's log, oldest first. It is for reading history: following a log by time would skip events. */
export class ListEvents extends Query<EventPage> {
  constructor(
    readonly realmId: string,
    readonly log: LogName,
    readonly page: { after?: string; limit: number },
  ) {
    super();
  }
}

function startOf({ log, page: { after } }: ListEvents): unknown[] {
  if (after === undefined) return log === 'ledger' ? [0] : ['-infinity', '00000000-0000-0000-0000-000000000000'];
  const [, time, id = ''] = /^(\d{1,13})(?:_(.+))?$/.exec(after) ?? [];
  if (!time || (log === 'activity' && !isGuid(id))) throw new InvalidInput('after is not a cursor of this log');
  return log === 'ledger' ? [time] : [new Date(Number(time)), id];
}

const QUERIES = {
  ledger: `SELECT ${LEDGER_COLUMNS} FROM ledger_events WHERE realm_id = $1 AND position > $3 ORDER BY position LIMIT $2`,
  activity: `SELECT ${EVENT_COLUMNS} FROM activity_events e WHERE realm_id = $1 AND (e.time, id) > ($3, $4) ORDER BY e.time, id LIMIT $2`,
};

@QueryHandler(ListEvents)
export class ListEventsHandler implements IQueryHandler<ListEvents> {
  constructor(
    private readonly database: Database,
    private readonly personalData: PersonalData,
  ) {}

  async execute(query: ListEvents): Promise<EventPage> {
    const { realmId, log, page } = query;
    const stored = await this.database.query<StoredEvent>(QUERIES[log], [realmId, page.limit + 1, ...startOf(query)]);
    const open = this.personalData.reader(this.database);
    const items: ReadableEvent[] = [];
    for (const event of stored.slice(0, page.limit)) items.push({ ...event, personal: await open(event) });
    const last = stored.length > page.limit ? items.at(-1) : undefined;
    return { items, next: last && String(last.position ?? `${Date.parse(last.time)}_${last.id}`) };
  }
}
