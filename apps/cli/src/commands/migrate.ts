import { Log, migrate, readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { withDataDir } from '../admin-client.js';
import { Closer } from '../server/closer.js';
import { openStore } from '../server/store.js';

export function addMigrate(program: Command): void {
  withDataDir(program.command('migrate'))
    .description("bring the database's schema up to date")
    .action((flags: { dataDir?: string }) =>
      Closer.during(async (closer) => {
        const ran = await migrate(await openStore(readSettings(process.env, flags), new Log('error'), 'tool', closer));
        console.log(ran.length > 0 ? `Applied ${ran.join(', ')}.` : 'The database is up to date.');
      }),
    );
}
