import { FeedConsumers, HISTORY_HEADER, isOversized, MAX_MESSAGE_BYTES, Sealer, Topics } from '@keyward/audit';
import { type Consumer, Consumption, Outbox, toCloudEvent, type Waiting } from '@keyward/event-store';
import { Log, Loop, Metrics, SECOND, Settings, type Sql } from '@keyward/platform';
import { type BeforeApplicationShutdown, Injectable, type OnApplicationBootstrap } from '@nestjs/common';

const RELAY = { name: 'relay' };
const RELAY_BATCH = 2000;
const RELAY_PAUSE = 500;

/** Moves events from the outbox to the consumers: through Kafka where it is configured, and directly where it is not. */
@Injectable()
export class Feed implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly consumers: Consumer[];
  private readonly topics?: Topics;
  private loops: Loop[] = [];

  constructor(
    private readonly outbox: Outbox,
    private readonly consumption: Consumption,
    private readonly sealer: Sealer,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
    private readonly log: Log,
    consumers: FeedConsumers,
  ) {
    this.consumers = consumers.all;
    this.topics = settings.kafkaBrokers && new Topics(settings);
  }

  onApplicationBootstrap(): void {
    const { topics, log } = this;
    this.loops = [
      new Loop('the relay', RELAY_PAUSE, log, () =>
        this.outbox.relay(RELAY_BATCH, (events, sql) => this.relay(events, sql)),
      ),
      new Loop('sealing', this.settings.sealSeconds * SECOND, log, (stopped) => this.sealer.sealAll(stopped)),
      ...(topics
        ? this.consumers.map(
            (consumer) =>
              new Loop(`the consumer ${consumer.name}`, SECOND, log, (stopped) =>
                this.follow(topics, consumer, stopped),
              ),
          )
        : []),
    ];
    if (!topics) return;
    this.metrics.gauge(
      'consumer_lag_events',
      'Messages in Kafka that a consumer group has yet to handle.',
      ['consumer'],
      () =>
        Promise.all(
          this.consumers.map(async (consumer) => ({
            labels: { consumer: consumer.name },
            value: await topics.kafka.lagOf(topics.groupOf(consumer)),
          })),
        ),
    );
  }

  async beforeApplicationShutdown(): Promise<void> {
    await Promise.all(this.loops.map((loop) => loop.stop()));
    await this.topics?.kafka.close();
  }

  private async relay(waiting: Waiting[], sql: Sql): Promise<void> {
    const [events, { topics }] = [(await this.outbox.load(sql, waiting)).map(toCloudEvent), this];
    const found = new Set(events.map(({ id }) => id));
    for (const lost of waiting.filter(({ id }) => !found.has(id))) {
      await this.consumption.setAside(
        sql,
        RELAY,
        JSON.stringify(lost),
        'the event is no longer in its log',
        lost.realmId,
      );
    }
    if (!topics) {
      for (const consumer of this.consumers) await this.consumption.deliver(sql, consumer, events);
      return;
    }
    const messages = events.map((event) => topics.messageOf(event));
    await topics.kafka.publish(messages.filter((message) => !isOversized(message)));
    for (const { key, value } of messages.filter(isOversized)) {
      await this.consumption.setAside(
        sql,
        RELAY,
        value,
        `the event is larger than the limit of ${MAX_MESSAGE_BYTES} bytes`,
        key,
      );
    }
  }

  private follow(topics: Topics, consumer: Consumer, stopped: AbortSignal): Promise<void> {
    return topics.kafka.consume(
      topics.groupOf(consumer),
      (messages) =>
        this.consumption.receive(
          consumer,
          messages.filter(({ headers }) => !headers[HISTORY_HEADER]).map(({ value }) => value),
        ),
      stopped,
    );
  }
}
