import { Controller, Get, Header, Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { Unavailable } from '../errors.js';
import { Metrics } from '../metrics.js';

@Injectable()
export class Readiness {
  /** True from the end of start-up to the beginning of shutdown. */
  ready = false;
}

@Controller()
export class HealthController {
  constructor(
    private readonly readiness: Readiness,
    private readonly database: Database,
    private readonly metrics: Metrics,
  ) {}

  @Get('metrics')
  @Header('content-type', 'text/plain; version=0.0.4')
  scrape(): Promise<string> {
    return this.metrics.registry.metrics();
  }

  @Get('healthz')
  live(): object {
    return { status: 'ok' };
  }

  @Get('readyz')
  async ready(): Promise<object> {
    if (!this.readiness.ready) throw new Unavailable('the server is starting or stopping');
    await this.database.query('SELECT 1');
    return { status: 'ready' };
  }
}
