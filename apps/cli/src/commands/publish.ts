import { MAX_MESSAGE_BYTES, Topics } from '@keyward/audit';
import type { StoredEvent } from '@keyward/event-store';
import { InvalidInput, Log, messageOf, readSettings, requireMigrated, Unavailable } from '@keyward/platform';
import type { Command } from 'commander';
import { withDataDir } from '../admin-client.js';
import { Closer } from '../server/closer.js';
import { openStore } from '../server/store.js';

function reportOversized({ type, id }: StoredEvent): void {
  console.error(`Skipped ${type} ${id}: the event is larger than the limit of ${MAX_MESSAGE_BYTES} bytes.`);
}

function publish(flags: { dataDir?: string }): Promise<void> {
  return Closer.during(async (closer) => {
    const settings = readSettings(process.env, flags);
    if (!settings.kafkaBrokers) throw new InvalidInput('KEYWARD_KAFKA_BROKERS is not set');
    const database = await openStore(settings, new Log('error'), 'tool', closer);
    await requireMigrated(database);
    const topics = new Topics(settings);
    closer.add(() => topics.kafka.close());
    const count = await topics
      .publishHistory(database, (sent) => process.stderr.isTTY && process.stderr.write(`${sent}\r`), reportOversized)
      .catch((error: Error) => {
        throw error.name.startsWith('KafkaJS')
          ? new Unavailable(`Kafka did not take the events: ${messageOf(error)}`)
          : error;
      });
    console.log(`Published ${count} events.`);
  });
}

export function addPublish(program: Command): void {
  withDataDir(program.command('publish'))
    .description('send Kafka the events from before it was configured')
    .action(publish);
}
