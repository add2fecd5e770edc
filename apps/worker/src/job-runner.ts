import { Database, Log } from '@keyward/platform';
import { type BeforeApplicationShutdown, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Logger, run, type Runner } from 'graphile-worker';
import pg from 'pg';
import { Tasks } from './tasks.js';

const CONCURRENCY = 6;

@Injectable()
export class JobRunner implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private pool?: pg.Pool;
  private runner?: Runner;

  constructor(
    private readonly database: Database,
    private readonly tasks: Tasks,
    private readonly log: Log,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    // A pool of its own: the queue holds a connection for notifications, and must not wait behind the jobs' own work.
    this.pool = new pg.Pool({
      connectionString: this.database.url,
      max: CONCURRENCY,
      application_name: 'keyward-jobs',
    });
    this.pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
    this.runner = await run({
      pgPool: this.pool,
      concurrency: CONCURRENCY,
      noHandleSignals: true,
      taskList: this.tasks.all(),
      crontab: '*/5 * * * * upkeep ?max=1&priority=2&jobKey=upkeep',
      logger: new Logger(() => (level, message) => {
        if ((level as string) === 'error') this.log.warn('a job failed', { detail: message.split('\n')[0] });
      }),
    });
    this.runner.promise.catch((error: unknown) => this.log.error('the job runner stopped', error));
  }

  async beforeApplicationShutdown(): Promise<void> {
    await this.runner?.stop();
    await this.pool?.end();
  }
}
