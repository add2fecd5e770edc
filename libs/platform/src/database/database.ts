import pg from 'pg';
import { DataSource, DefaultNamingStrategy, type EntityManager, type MixedList } from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { SECOND } from '../clock.js';
import { codeOf, messageOf, Unavailable } from '../errors.js';
import type { Log } from '../log.js';

export type Class<T = object> = new () => T;

export interface Schema {
  entities: MixedList<Class>;
  migrations: MixedList<Class>;
}

class SnakeCase extends DefaultNamingStrategy {
  override columnName(property: string): string {
    return property.replace(/[A-Z]/g, '_$&').toLowerCase();
  }
}

const statementNames = new Map<string, string>();

/** Somewhere to run statements: the pool, or one transaction. */
export class Sql {
  constructor(
    private readonly connection: pg.Pool | pg.PoolClient,
    readonly manager: EntityManager,
    /** Milliseconds after which a prepared statement fails, and its connection is dropped. */
    private readonly deadline?: number,
  ) {}

  async query<Row = unknown>(text: string, values?: unknown[]): Promise<Row[]> {
    return (await this.connection.query(text, values)).rows as Row[];
  }

  /** For a fixed statement on a hot path: each connection plans it once. */
  async prepared<Row = unknown>(text: string, values: unknown[]): Promise<Row[]> {
    const name = statementNames.get(text) ?? `s${statementNames.size}`;
    statementNames.set(text, name);
    const statement = { name, text, values, query_timeout: this.deadline };
    return (await this.connection.query(statement)).rows as Row[];
  }

  /** For the rest of the transaction, row-level security lets it read this realm's rows and no others. */
  async confineTo(realmId: string): Promise<void> {
    await this.query("SELECT set_config('keyward.realm', $1, true), set_config('role', 'keyward_reader', true)", [
      realmId,
    ]);
  }

  /** Held until the transaction ends. */
  async lock(name: string): Promise<void> {
    await this.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [name]);
  }
}

export const UNIQUE_VIOLATION = '23505';

/** True if Postgres cannot be reached, as opposed to refusing one statement. */
export function isOutage(error: unknown): boolean {
  return (
    /^(08|25P03|57P0|53300|ECONN|EPIPE|ETIMEDOUT)/.test(codeOf(error) ?? '') ||
    /^(Connection terminated|timeout exceeded when trying to connect|Client has encountered a connection|Client was closed|Query read timeout)/.test(
      messageOf(error),
    )
  );
}

/** Every request waits behind the one batch in flight, so a connection that goes silent, as in a failover, is given up. */
const HOT_PATH_DEADLINE = 15 * SECOND;

export class Database extends Sql {
  readonly pool: pg.Pool;

  private constructor(
    readonly source: DataSource,
    readonly url: string,
  ) {
    const pool = (source.driver as PostgresDriver).master as pg.Pool;
    super(pool, source.manager, HOT_PATH_DEADLINE);
    this.pool = pool;
    // A connection that breaks between two statements fails the next one; the event itself must not end the process.
    pool.on('connect', (client) => client.on('error', () => undefined));
  }

  static async open(url: string, poolSize: number, schema: Schema, log: Log): Promise<Database> {
    const source = new DataSource({
      type: 'postgres',
      driver: pg,
      url,
      poolSize,
      ...schema,
      applicationName: 'keyward',
      connectTimeoutMS: 5000,
      extra: { keepAlive: true, keepAliveInitialDelayMillis: 30 * SECOND },
      installExtensions: false,
      parseInt8: true,
      namingStrategy: new SnakeCase(),
      poolErrorHandler: (error) => log.warn('a database connection was lost', { error }),
    });
    try {
      return new Database(await source.initialize(), url);
    } catch (error) {
      const { host, pathname } = new URL(url);
      throw new Unavailable(`cannot reach the database at ${host}${pathname}: ${messageOf(error)}`);
    }
  }

  transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.within('BEGIN', 'COMMIT', work);
  }

  /** For the path of a sign-in. Past the deadline both ends give it up, so that neither a silent server nor a frozen client holds others up. */
  briefTransaction<T>(work: (sql: Sql) => Promise<T>, deadline = HOT_PATH_DEADLINE): Promise<T> {
    return this.within(`BEGIN; SET LOCAL idle_in_transaction_session_timeout = ${deadline}`, 'COMMIT', work, deadline);
  }

  /** Every read sees one moment, and nothing written is kept. */
  snapshot<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.within('BEGIN ISOLATION LEVEL REPEATABLE READ', 'ROLLBACK', work);
  }

  /** A snapshot of one realm. */
  readRealm<T>(realmId: string, work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.snapshot(async (sql) => {
      await sql.confineTo(realmId);
      return work(sql);
    });
  }

  async close(): Promise<void> {
    await this.source.destroy();
  }

  private async within<T>(begin: string, end: string, work: (sql: Sql) => Promise<T>, deadline?: number): Promise<T> {
    const runner = this.source.createQueryRunner();
    try {
      const client = (await runner.connect()) as pg.PoolClient & pg.Client;
      const timer = deadline === undefined ? undefined : setTimeout(() => void client.end(), deadline);
      try {
        await client.query(begin);
        const result = await work(new Sql(client, runner.manager));
        const { command } = await client.query(end);
        // Postgres answers COMMIT with ROLLBACK, and no error, if a failed statement was swallowed.
        if (command !== end) throw new Error('the transaction was rolled back');
        return result;
      } catch (error) {
        await client.query('ROLLBACK').catch(() => undefined);
        throw error;
      } finally {
        clearTimeout(timer);
      }
    } finally {
      await runner.release();
    }
  }
}
