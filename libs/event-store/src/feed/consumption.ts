import { randomUUID } from 'node:crypto';
import { Clock, codeOf, Conflict, Database, isOutage, Log, messageOf, NotFound, type Sql } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { type CloudEvent, cloudEvent } from './cloud-event.js';

/** Something asynchronous that follows the logs. All that it does must be in the transaction that it is given. */
export interface Consumer {
  readonly name: string;
  wants(event: CloudEvent): boolean;
  handle(sql: Sql, events: CloudEvent[]): Promise<void>;
}

interface DeadEvent {
  id: string;
  realmId: string | null;
  consumer: string;
  error: string;
  time: Date;
  message: string;
}

/** A deadlock, a full disk or a cancelled statement says nothing about the event. */
const isPassing = (error: unknown): boolean => isOutage(error) || /^(40|53|55|57|58)/.test(codeOf(error) ?? '');

function parse(message: Buffer | string): CloudEvent | undefined {
  try {
    return cloudEvent.parse(JSON.parse(message.toString()));
  } catch {
    return undefined;
  }
}

/** Feeds consumers, so that each event takes effect once, and one that cannot is set aside and reported. */
@Injectable()
export class Consumption {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** For events straight from the outbox, in the transaction that removes them from it. */
  async deliver(sql: Sql, consumer: Consumer, all: CloudEvent[]): Promise<void> {
    const events = all.filter((event) => consumer.wants(event));
    if (events.length === 0) return;
    await sql.query('SAVEPOINT consumer');
    try {
      await consumer.handle(sql, events);
      await sql.query('RELEASE consumer');
    } catch (error) {
      if (isPassing(error)) throw error;
      await sql.query('ROLLBACK TO consumer; RELEASE consumer');
      if (events.length === 1)
        return this.setAside(sql, consumer, JSON.stringify(events[0]), messageOf(error), events[0]!.realmid);
      for (const half of [events.slice(0, events.length >> 1), events.slice(events.length >> 1)])
        await this.deliver(sql, consumer, half);
    }
  }

  /** For messages from Kafka, which may come more than once. */
  receive(consumer: Consumer, messages: (Buffer | string)[]): Promise<void> {
    return this.database.transaction(async (sql) => {
      const events: CloudEvent[] = [];
      for (const message of messages) {
        const event = parse(message);
        if (!event) await this.setAside(sql, consumer, message, 'the message is not one of our CloudEvents');
        else if (consumer.wants(event)) events.push(event);
      }
      const fresh = await sql.prepared<{ id: string }>(
        `INSERT INTO consumed_events SELECT r, $1, i, $4 FROM unnest($2::uuid[], $3::uuid[]) k (r, i)
         ON CONFLICT DO NOTHING RETURNING event_id AS id`,
        [consumer.name, events.map(({ realmid }) => realmid), events.map(({ id }) => id), new Date(this.clock.now())],
      );
      const ids = new Set(fresh.map(({ id }) => id));
      await this.deliver(
        sql,
        consumer,
        events.filter(({ id }) => ids.delete(id)),
      );
    });
  }

  /** In the order of their ids, each with the start of its message. */
  async deadEvents({ after, limit }: { after?: string; limit: number }): Promise<DeadEvent[]> {
    const rows = await this.database.query<Omit<DeadEvent, 'message'> & { message: Buffer }>(
      `SELECT id, realm_id AS "realmId", consumer, error, time, substring(message FOR 4096) AS message
       FROM dead_events WHERE $1::uuid IS NULL OR id > $1 ORDER BY id LIMIT $2`,
      [after, limit],
    );
    return rows.map((row) => ({ ...row, message: row.message.toString() }));
  }

  /** Offers a dead event to its consumer again. If that fails, it stays on the list. */
  retry(id: string, consumers: Consumer[]): Promise<void> {
    return this.database.transaction(async (sql) => {
      const dead = await this.take(sql, id);
      const [consumer, event] = [consumers.find(({ name }) => name === dead.consumer), parse(dead.message)];
      if (!consumer || !event) throw new Conflict('no consumer can take this message; it can only be dismissed');
      await consumer.handle(sql, [event]).catch((error: unknown) => {
        throw isPassing(error) ? error : new Conflict(`the event failed again: ${messageOf(error)}`);
      });
    });
  }

  async dismiss(id: string): Promise<void> {
    await this.take(this.database, id);
  }

  private async take(sql: Sql, id: string): Promise<{ consumer: string; message: Buffer }> {
    const text = 'DELETE FROM dead_events WHERE id = $1 RETURNING consumer, message';
    const [dead] = isGuid(id) ? await sql.query<{ consumer: string; message: Buffer }>(text, [id]) : [];
    if (!dead) throw new NotFound('dead event', id);
    return dead;
  }

  async setAside(
    sql: Sql,
    { name }: Pick<Consumer, 'name'>,
    message: Buffer | string,
    error: string,
    realmId?: string,
  ): Promise<void> {
    const id = randomUUID();
    const values = [id, realmId, name, Buffer.from(message), error.replaceAll('\0', ''), new Date(this.clock.now())];
    await sql.query(
      'INSERT INTO dead_events (id, realm_id, consumer, message, error, time) VALUES ($1, $2, $3, $4, $5, $6)',
      values,
    );
    this.log.error('an event was set aside', error, { consumer: name, deadEvent: id });
  }
}
