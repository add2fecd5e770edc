import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EmbeddedPostgres } from '../../dist/libs/platform/src/database/embedded-postgres.js';

/** One Postgres for the run, in which each test file makes its own databases. TEST_DATABASE_URL names another. */
export default async function setUp() {
  if (process.env.TEST_DATABASE_URL) return;
  const folder = mkdtempSync(join(tmpdir(), 'keyward-test-postgres-'));
  const postgres = new EmbeddedPostgres(folder);
  process.env.TEST_DATABASE_URL = await postgres.start();
  globalThis.testPostgres = { postgres, folder };
}
