import { Conflict, type Database, InvalidInput, rowsOf, type Sql } from '@keyward/platform';
import { createPartition, daysOf, holdActivity } from '../activity/partitions.js';

/** The first line of a backup. Then each table's name stands on a line before its rows, and a last line counts them. */
export interface BackupHeader {
  keywardBackup: 1;
  migrations: string[];
  days: string[];
}

/** A manifest's row can be half a megabyte, so both are small. */
const [ROWS_PER_FETCH, CHARACTERS_PER_STATEMENT] = [200, 1_000_000];
const JOBS = 'jobs';
const PENDING_JOBS = `(SELECT t.identifier, j.payload, j.key, j.max_attempts, j.priority FROM graphile_worker._private_jobs j
  JOIN graphile_worker._private_tasks t ON t.id = j.task_id WHERE j.attempts < j.max_attempts)`;

/** Each table, with the list of its columns that are not computed from others. */
async function tablesOf(sql: Sql): Promise<Map<string, string>> {
  const tables = await sql.query<{ name: string; columns: string }>(
    `SELECT relname AS name, string_agg(quote_ident(attname), ',') AS columns FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
     WHERE relnamespace = current_schema()::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> 'migrations'
       AND attnum > 0 AND NOT attisdropped AND attgenerated = '' GROUP BY 1 ORDER BY 1`,
  );
  return new Map(tables.map(({ name, columns }) => [name, columns]));
}

/** The whole database as lines of JSON. It needs a snapshot. Secrets stay sealed: the operator's keys are not in it. */
export async function* backupLines(sql: Sql): AsyncGenerator<string> {
  await holdActivity(sql);
  const migrations = (await sql.query<{ name: string }>('SELECT name FROM migrations ORDER BY id')).map(
    ({ name }) => name,
  );
  yield `${JSON.stringify({ keywardBackup: 1, migrations, days: await daysOf(sql) } satisfies BackupHeader)}\n`;
  let rows = 0;
  for (const [table, columns] of [...(await tablesOf(sql)), [JOBS]]) {
    yield `${JSON.stringify(table)}\n`;
    for await (const { line } of rowsOf<{ line: string }>(
      sql,
      `SELECT to_jsonb(r)::text AS line FROM ${table === JOBS ? PENDING_JOBS : `(SELECT ${columns} FROM ${table})`} r`,
      [],
      ROWS_PER_FETCH,
    )) {
      rows++;
      yield `${line}\n`;
    }
  }
  yield `${rows}\n`;
}

function insert(sql: Sql, table: string, columns: string | undefined, rows: string[]): Promise<unknown> {
  const text =
    table === JOBS
      ? `SELECT graphile_worker.add_job(identifier, payload, job_key := key, max_attempts := max_attempts, priority := priority)
         FROM jsonb_to_recordset($1) j (identifier text, payload json, key text, max_attempts integer, priority integer)`
      : `INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE SELECT ${columns} FROM jsonb_populate_recordset(NULL::${table}, $1)`;
  return sql.query(text, [`[${rows.join()}]`]);
}

/** Fills an empty database that has the backup's own migrations. All of it goes in, or nothing. Gives the number of rows. */
export function restoreLines(
  database: Database,
  { days }: BackupHeader,
  lines: AsyncIterable<string>,
): Promise<number> {
  return database.transaction(async (sql) => {
    const tables = await tablesOf(sql);
    for (const table of tables.keys()) {
      if ((await sql.query(`SELECT FROM ${table} LIMIT 1`)).length > 0)
        throw new Conflict('the database is not empty: restore into a new one');
    }
    for (const day of days) await createPartition(sql, day);
    let [table, count, stated]: [string, number, number | undefined] = ['', 0, undefined];
    let [rows, size]: [string[], number] = [[], 0];
    for await (const line of lines) {
      if (line.startsWith('{') && table) {
        rows.push(line);
        size += line.length;
      }
      if (rows.length > 0 && (size > CHARACTERS_PER_STATEMENT || !line.startsWith('{'))) {
        count += rows.length;
        await insert(sql, table, tables.get(table), rows);
        [rows, size] = [[], 0];
      }
      if (/^\d+$/.test(line)) stated = Number(line);
      else if (!line.startsWith('{') && ![...tables.keys(), JOBS].includes((table = line.slice(1, -1))))
        throw new InvalidInput('the backup names a table that its schema lacks');
    }
    if (stated !== count) throw new InvalidInput('the backup is cut short or damaged');
    await sql.query("SELECT setval(pg_get_serial_sequence('outbox', 'id'), max(id)) FROM outbox");
    return count;
  });
}
