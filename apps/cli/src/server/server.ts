import { randomUUID } from 'node:crypto';
import type { Applied, RealmFile } from '@keyward/directory';
import { Clock, type Database, Log, migrate, Readiness, requireMigrated, type Settings } from '@keyward/platform';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { RealmFiles } from '../../../admin-api/src/realms/realm-files.js';
import { Closer } from './closer.js';
import { APP_NAMES, type AppName, compose } from './modules.js';
import { openPorts, type Ports } from './ports.js';
import { openStore } from './store.js';

export interface ServerOptions {
  log?: Log;
  clock?: Clock;
  apps?: AppName[];
}

/** Apps in one process, listening. It reports itself ready only once `ready` is called. */
export class Server {
  private constructor(
    readonly app: NestFastifyApplication,
    readonly database: Database,
    readonly ports: Ports,
    private readonly closer: Closer,
  ) {}

  static start(
    settings: Settings,
    { log = new Log(settings.logLevel), clock = new Clock(), apps = APP_NAMES }: ServerOptions = {},
  ): Promise<Server> {
    return Closer.opening(async (closer) => {
      const database = await openStore(settings, log, 'server', closer);
      // In a split deployment the operator says when the schema changes.
      if (apps.length < APP_NAMES.length) await requireMigrated(database);
      else for (const migration of await migrate(database)) log.info('migrated', { migration });
      const app = await compose({ settings, database, log, clock }, apps, closer);
      return new Server(app, database, await openPorts(app, settings, apps, closer), closer);
    });
  }

  apply(file: RealmFile): Promise<Applied> {
    return this.app.get(RealmFiles).apply({ actor: 'operator', requestId: randomUUID() }, file);
  }

  ready(): void {
    this.app.get(Readiness).ready = true;
  }

  /** Finishes the requests and jobs in progress, then closes the database. */
  stop(): Promise<void> {
    this.app.get(Readiness).ready = false;
    return this.closer.close();
  }
}
