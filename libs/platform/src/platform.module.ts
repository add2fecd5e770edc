import { type DynamicModule, Module } from '@nestjs/common';
import { CqrsModule } from '@nestjs/cqrs';
import { Clock } from './clock.js';
import { Database } from './database/database.js';
import { HealthController, Readiness } from './http/health.controller.js';
import { MetricsController } from './http/metrics.controller.js';
import { Jobs } from './jobs/jobs.js';
import { Log } from './log.js';
import { Metrics } from './metrics.js';
import { Outbound } from './network/outbound.js';
import { Settings } from './settings/settings.js';

/** What a process opens before it builds its application. */
export interface Foundation {
  settings: Settings;
  database: Database;
  log: Log;
  clock: Clock;
}

@Module({})
export class PlatformModule {
  static on({ settings, database, log, clock }: Foundation): DynamicModule {
    const providers = [
      { provide: Settings, useValue: settings },
      { provide: Database, useValue: database },
      { provide: Log, useValue: log },
      { provide: Clock, useValue: clock },
      Jobs,
      Metrics,
      Outbound,
      Readiness,
    ];
    const imports = [CqrsModule.forRoot()];
    return {
      module: PlatformModule,
      global: true,
      imports,
      controllers: [HealthController, MetricsController],
      providers,
      exports: providers,
    };
  }
}
