import { once } from 'node:events';
import { createRequire } from 'node:module';
import type { Admin, Kafka as Client, Producer, SASLOptions } from 'kafkajs';
import { SECOND } from '../clock.js';
import { readUserFile } from '../files.js';
import type { Settings } from '../settings/settings.js';

export interface Message {
  topic: string;
  key: string;
  value: Buffer | string;
  headers: Partial<Record<string, string>>;
}

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

const require = createRequire(import.meta.url);

/** kafkajs 2.2.4 arms a timer with a negative delay while nothing is pending, and so wakes every millisecond for ever. */
function mendIdleTimer(): void {
  const { prototype } = require('kafkajs/src/network/requestQueue') as {
    prototype: RequestQueue;
  };
  const schedule = prototype.scheduleCheckPendingRequests;
  prototype.scheduleCheckPendingRequests = function () {
    if (this.pending.length > 0) schedule.call(this);
  };
}

let library: typeof import('kafkajs') | undefined;

/** Loaded at its first use, since most processes never talk to Kafka. */
function kafkajs(): typeof import('kafkajs') {
  if (!library) mendIdleTimer();
  return (library ??= require('kafkajs') as typeof import('kafkajs'));
}

/** Below a broker's default limit of 1 MiB for one batch. */
const BATCH_BYTES = 512 * 1024;

function* batchesOf(messages: Message[]): Generator<Message[]> {
  let [batch, size]: [Message[], number] = [[], 0];
  for (const message of messages) {
    if (batch.length > 0 && size + message.value.length > BATCH_BYTES) {
      yield batch;
      [batch, size] = [[], 0];
    }
    batch.push(message);
    size += message.value.length + 200;
  }
  if (batch.length > 0) yield batch;
}

/** The one place that knows kafkajs. It retries little: its callers try again, from state that is in Postgres. */
export class Kafka {
  private readonly client: Client;
  private producer?: Producer;

  constructor(
    private readonly settings: Settings,
    private readonly topics: string[],
  ) {
    const { kafkaBrokers, kafkaTls, kafkaCaFile, kafkaSasl, kafkaUsername, kafkaPassword } = settings;
    this.client = new (kafkajs().Kafka)({
      clientId: 'keyward',
      brokers: kafkaBrokers!,
      ssl: kafkaCaFile ? { ca: readUserFile(kafkaCaFile) } : kafkaTls,
      sasl: kafkaSasl && ({ mechanism: kafkaSasl, username: kafkaUsername, password: kafkaPassword } as SASLOptions),
      connectionTimeout: 5 * SECOND,
      retry: { retries: 2, maxRetryTime: SECOND },
      logLevel: kafkajs().logLevel.NOTHING,
    });
  }

  /** Resolves once every in-sync replica has the messages. Those with one key keep their order. */
  async publish(messages: Message[]): Promise<void> {
    try {
      this.producer ??= await this.connectProducer();
      for (const batch of batchesOf(messages)) {
        const topicMessages = this.topics.map((topic) => ({
          topic,
          messages: batch.filter((message) => message.topic === topic),
        }));
        await this.producer.sendBatch({
          acks: -1,
          topicMessages: topicMessages.filter((each) => each.messages.length > 0),
        });
      }
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Hands batches to `handle` until it is stopped or fails. An offset is committed only after its batch is handled. */
  async consume(groupId: string, handle: (messages: Message[]) => Promise<void>, stopped: AbortSignal): Promise<void> {
    await this.createTopics();
    const consumer = this.client.consumer({
      groupId,
      sessionTimeout: 10 * SECOND,
      rebalanceTimeout: 20 * SECOND,
      heartbeatInterval: 2 * SECOND,
      maxWaitTimeInMs: 500,
      allowAutoTopicCreation: false,
      retry: { retries: 2, restartOnFailure: () => Promise.resolve(false) },
    });
    const ended = new AbortController();
    let failure: Error | undefined;
    consumer.on(consumer.events.CRASH, ({ payload }) => ((failure = payload.error), ended.abort()));
    const stop = (): void => ended.abort();
    stopped.addEventListener('abort', stop);
    try {
      await consumer.connect();
      await consumer.subscribe({ topics: this.topics, fromBeginning: true });
      await consumer.run({
        eachBatch: ({ batch: { topic, messages } }) =>
          handle(
            messages.map(({ key, value, headers = {} }) => ({
              topic,
              key: String(key),
              value: value ?? '',
              headers: Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, String(text)])),
            })),
          ),
      });
      if (!ended.signal.aborted && !stopped.aborted) await once(ended.signal, 'abort');
      if (failure) throw failure;
    } finally {
      stopped.removeEventListener('abort', stop);
      await consumer.disconnect().catch(() => undefined);
    }
  }

  /** How many messages the group has yet to handle. */
  lagOf(groupId: string): Promise<number> {
    return this.asAdmin(async (admin) => {
      let lag = 0;
      for (const { topic, partitions } of await admin.fetchOffsets({ groupId, topics: this.topics })) {
        for (const { partition, high, low } of await admin.fetchTopicOffsets(topic)) {
          lag +=
            Number(high) -
            Math.max(Number(partitions.find((each) => each.partition === partition)?.offset ?? 0), Number(low));
        }
      }
      return lag;
    });
  }

  async close(): Promise<void> {
    const { producer } = this;
    this.producer = undefined;
    await producer?.disconnect().catch(() => undefined);
  }

  private async connectProducer(): Promise<Producer> {
    await this.createTopics();
    const producer = this.client.producer({
      maxInFlightRequests: 1,
      allowAutoTopicCreation: false,
      createPartitioner: kafkajs().Partitioners.DefaultPartitioner,
    });
    await producer.connect();
    return producer;
  }

  /** Topics that exist are left as they are, so an operator may make them and grant no right to create any. */
  private createTopics(): Promise<void> {
    return this.asAdmin(async (admin) => {
      const existing = await admin.listTopics();
      const topics = this.topics
        .filter((topic) => !existing.includes(topic))
        .map((topic) => ({ topic, numPartitions: this.settings.kafkaPartitions }));
      if (topics.length > 0) await admin.createTopics({ topics, waitForLeaders: false });
    });
  }

  private async asAdmin<T>(work: (admin: Admin) => Promise<T>): Promise<T> {
    const admin = this.client.admin();
    try {
      await admin.connect();
      return await work(admin);
    } finally {
      await admin.disconnect().catch(() => undefined);
    }
  }
}
