import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ENTITIES } from '@keyward/audit';
import {
  Conflict,
  Database,
  EmbeddedPostgres,
  InvalidInput,
  type Log,
  secretFile,
  type Settings,
} from '@keyward/platform';
import pg from 'pg';
import { MIGRATIONS } from '../../../../migrations/index.js';
import type { Closer } from './closer.js';

/** The settings, with each key that they lack taken from the data directory, where it is made if need be. */
export function withKeyFiles(settings: Settings): Settings {
  const file = (name: string): string => secretFile(join(settings.dataDir, name));
  const { masterKey = file('master.key'), caKey = file('ca.key'), adminKey = file('admin.key') } = settings;
  return { ...settings, masterKey, caKey, adminKey };
}

/** Whoever holds this lock owns the embedded Postgres and stops it. A lock ends with its process, even after kill -9. */
async function embeddedUrl(dataDir: string, role: 'server' | 'tool', closer: Closer): Promise<string> {
  if (role === 'tool' && !existsSync(join(dataDir, 'postgres'))) {
    throw new InvalidInput(`${dataDir} holds no database: give --data-dir, or set KEYWARD_DATABASE_URL`);
  }
  const postgres = new EmbeddedPostgres(dataDir);
  const url = await postgres.start();
  const client = new pg.Client({ connectionString: url }).on('error', () => undefined);
  await client.connect();
  const { rows } = await client.query<{ owns: boolean }>(
    "SELECT pg_try_advisory_lock(hashtextextended('owner', 0)) AS owns",
  );
  closer.add(() => client.end());
  if (rows[0]!.owns) closer.add(() => postgres.stop());
  else if (role === 'server') throw new Conflict(`another keyward is using the data directory ${dataDir}`);
  return url;
}

export async function openStore(
  settings: Settings,
  log: Log,
  role: 'server' | 'tool',
  closer: Closer,
  migrations = MIGRATIONS,
): Promise<Database> {
  const url = settings.databaseUrl ?? (await embeddedUrl(settings.dataDir, role, closer));
  const database = await Database.open(url, settings.databasePool, { entities: ENTITIES, migrations }, log);
  closer.add(() => database.close());
  return database;
}
