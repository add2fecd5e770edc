import {
  type DomainEvent,
  type Projected,
  schemaVersionOf,
  type StoredEvent,
  type StreamType,
} from '@keyward/event-store';
import { Conflict } from '@keyward/platform';

export type OpenPersonal = (event: StoredEvent) => Promise<object | undefined>;

/** A stored event in the shape that today's code expects. */
export function currentForm(stream: StreamType, stored: StoredEvent, personal: object | undefined): DomainEvent {
  const type = stream.events[stored.type];
  if (!type || stored.schemaVersion > schemaVersionOf(type)) {
    throw new Conflict(
      `the event ${stored.id} is a ${stored.type} of version ${stored.schemaVersion}, which this release does not know`,
    );
  }
  const upgrades = type.upgrades?.slice(stored.schemaVersion - 1) ?? [];
  return {
    ...upgrades.reduce((data, upgrade) => upgrade(data), { ...stored.data, personal } as StoredEvent['data']),
    type: stored.type,
  };
}

/** Folds events, ordered by stream and version, into the row that each stream ends with. */
export async function* finalRows(
  stream: StreamType,
  events: AsyncIterable<StoredEvent>,
  open: OpenPersonal,
): AsyncGenerator<Projected> {
  let row: Projected | undefined;
  let last: StoredEvent | undefined;
  for await (const event of events) {
    const { realmId, streamId: id, version } = event;
    if (last?.streamId !== id || last.realmId !== realmId) {
      if (row) yield row;
      [row, last] = [undefined, undefined];
    }
    // Retention has dropped the beginning of this stream, long after its row.
    if (!last && version > 1 && stream.log === 'activity') continue;
    if (version !== (last?.version ?? 0) + 1) {
      throw new Conflict(`the ${stream.name} ${id} goes from version ${last?.version ?? 0} to ${version}`);
    }
    row = stream.apply(row, currentForm(stream, event, await open(event)), {
      realmId,
      id,
      version,
      time: new Date(event.time),
    });
    last = event;
  }
  if (row) yield row;
}
