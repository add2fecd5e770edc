import { Database, Log, Loop, SECOND } from '@keyward/platform';
import { type BeforeApplicationShutdown, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Logger, run, type RunnerOptions } from 'graphile-worker';
import pg from 'pg';
import { Tasks } from './tasks.js';

const CONCURRENCY = 6;

@Injectable()
export class JobRunner implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private pool?: pg.Pool;
  private loops: Loop[] = [];

  constructor(
    private readonly database: Database,
    private readonly tasks: Tasks,
    private readonly log: Log,
  ) {}

  onApplicationBootstrap(): void {
    // A pool of its own: each runner holds a connection for notifications, and must not wait behind the jobs' own work.
    this.pool = new pg.Pool({
      connectionString: this.database.url,
      max: CONCURRENCY,
      application_name: 'keyward-jobs',
    });
    this.pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
    // Two runners, so that slow servers of other people never keep a certificate waiting.
    this.loops = [
      this.keepRunning('the signing jobs', {
        taskList: this.tasks.signing(),
        crontab: '*/5 * * * * upkeep ?max=1&priority=2&jobKey=upkeep',
      }),
      this.keepRunning('the outbound jobs', { taskList: this.tasks.outbound(), crontab: '' }),
    ];
  }

  async beforeApplicationShutdown(): Promise<void> {
    await Promise.all(this.loops.map((loop) => loop.stop()));
    await this.pool?.end();
  }

  /** A runner gives up on some faults of the database, and is then replaced. */
  private keepRunning(name: string, options: RunnerOptions): Loop {
    const logger = new Logger(() => (level, message) => {
      if ((level as string) === 'error') this.log.warn('a job failed', { detail: message.split('\n')[0] });
    });
    return new Loop(name, SECOND, this.log, async (stopped) => {
      const runner = await run({
        pgPool: this.pool,
        concurrency: CONCURRENCY,
        noHandleSignals: true,
        logger,
        ...options,
      });
      const stop = (): Promise<void> => runner.stop().catch(() => undefined);
      const onStop = (): void => void stop();
      stopped.addEventListener('abort', onStop);
      try {
        if (!stopped.aborted) await runner.promise;
      } finally {
        stopped.removeEventListener('abort', onStop);
        await stop();
      }
    });
  }
}
