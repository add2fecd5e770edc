import { Controller, Get, Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { Unavailable } from '../errors.js';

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
  ) {}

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
