import { Logger, runMigrations } from 'graphile-worker';
import { Conflict } from '../errors.js';
import type { Database } from './database.js';

/** Brings the schema up to date and names what it ran. Of several processes one works, and the others wait. */
export function migrate(database: Database): Promise<string[]> {
  return database.transaction(async (sql) => {
    await sql.lock('migrate');
    const ran = await database.source.runMigrations({ transaction: 'all' });
    const known = database.source.migrations.map(({ constructor }) => constructor.name);
    const [newer] = await sql.query<{ name: string }>('SELECT name FROM migrations WHERE name <> ALL($1)', [known]);
    if (newer)
      throw new Conflict(`the database is from a later version of Keyward: it has the migration ${newer.name}`);
    await runMigrations({ pgPool: database.pool, logger: new Logger(() => () => undefined) });
    return ran.map(({ name }) => name);
  });
}
