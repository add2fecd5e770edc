import { Logger, runMigrations } from 'graphile-worker';
import { codeOf, Conflict } from '../errors.js';
import type { Database } from './database.js';

/** The migrations that the database lacks. One that this release does not know is an error. */
async function pendingOf(database: Database): Promise<string[]> {
  const known = database.source.migrations.map(({ constructor }) => constructor.name);
  const applied = await database.query<{ name: string }>('SELECT name FROM migrations').catch((error: unknown) => {
    if (codeOf(error) === '42P01') return [];
    throw error;
  });
  const newer = applied.find(({ name }) => !known.includes(name));
  if (newer) throw new Conflict(`the database is from a later release of Keyward: it has the migration ${newer.name}`);
  return known.filter((name) => !applied.some((migration) => migration.name === name));
}

export async function requireMigrated(database: Database): Promise<void> {
  if ((await pendingOf(database)).length > 0)
    throw new Conflict('the database is empty or from an earlier release: run keyward migrate');
}

/** Brings the schema up to date and names what it ran. Of several processes one works, and the others wait. */
export function migrate(database: Database): Promise<string[]> {
  return database.transaction(async (sql) => {
    await sql.lock('migrate');
    const pending = await pendingOf(database);
    await runMigrations({ pgPool: database.pool, logger: new Logger(() => () => undefined) });
    await database.source.runMigrations({ transaction: 'all' });
    return pending;
  });
}
