import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Clock, Log, readUserFile, requireMigrated, type Settings } from '@keyward/platform';
import type { INestApplicationContext } from '@nestjs/common';
import { Closer } from './closer.js';
import { compose } from './modules.js';
import { openStore } from './store.js';

/** Runs a tool straight on the database, whether or not a server is using it. It makes no key and runs no migration. */
export function onDatabase<T>(given: Settings, work: (app: INestApplicationContext) => Promise<T>): Promise<T> {
  return Closer.during(async (closer) => {
    const keyFile = join(given.dataDir, 'master.key');
    const settings = {
      ...given,
      masterKey: given.masterKey ?? (existsSync(keyFile) ? readUserFile(keyFile).toString().trim() : undefined),
    };
    const log = new Log('error');
    const database = await openStore(settings, log, 'tool', closer);
    await requireMigrated(database);
    return work(await compose({ settings, database, log, clock: new Clock() }, [], closer));
  });
}
