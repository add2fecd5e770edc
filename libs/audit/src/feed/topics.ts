import {
  CLOUD_EVENT_TYPE,
  type CloudEvent,
  EVENT_COLUMNS,
  LEDGER_COLUMNS,
  type StoredEvent,
  toCloudEvent,
} from '@keyward/event-store';
import { batched, type Database, Kafka, type Message, rowsOf, type Settings } from '@keyward/platform';

/** Marks an event that our own consumers have already had from the outbox. */
export const HISTORY_HEADER = 'keyward-history';

/** A broker refuses more by default, and one such event would hold up all that follow it. */
export const MAX_MESSAGE_BYTES = 1_000_000;

export const isOversized = ({ value }: Message): boolean => Buffer.byteLength(value) > MAX_MESSAGE_BYTES;

/** The two topics of an installation. Messages are keyed by realm. */
export class Topics {
  readonly kafka: Kafka;
  private readonly prefix: string;

  constructor(settings: Settings) {
    this.prefix = settings.kafkaPrefix;
    this.kafka = new Kafka(settings, [`${this.prefix}.ledger`, `${this.prefix}.activity`]);
  }

  groupOf({ name }: { name: string }): string {
    return `${this.prefix}.${name}`;
  }

  messageOf(event: CloudEvent, headers = {}): Message {
    return {
      topic: `${this.prefix}.${event.log}`,
      key: event.realmid,
      value: Buffer.from(JSON.stringify(event)),
      headers: { 'content-type': CLOUD_EVENT_TYPE, ...headers },
    };
  }

  /** Publishes what the logs hold, apart from what the relay has yet to send. Gives the number of events sent. */
  publishHistory(
    database: Database,
    onProgress: (count: number) => void,
    onOversized: (event: StoredEvent) => void,
  ): Promise<number> {
    const relayed =
      "NOT EXISTS (SELECT FROM outbox, unnest(event_ids) waiting WHERE reader = 'relay' AND waiting = e.id)";
    const queries = [
      `SELECT ${LEDGER_COLUMNS} FROM ledger_events e WHERE ${relayed} ORDER BY realm_id, position`,
      `SELECT ${EVENT_COLUMNS} FROM activity_events e WHERE ${relayed} ORDER BY realm_id, e.time, id`,
    ];
    return database.snapshot(async (sql) => {
      let count = 0;
      for (const query of queries) {
        for await (const events of batched(rowsOf<StoredEvent>(sql, query))) {
          const messages: Message[] = [];
          for (const event of events) {
            const message = this.messageOf(toCloudEvent(event), { [HISTORY_HEADER]: 'true' });
            if (isOversized(message)) onOversized(event);
            else messages.push(message);
          }
          await this.kafka.publish(messages);
          onProgress((count += messages.length));
        }
      }
      return count;
    });
  }
}
