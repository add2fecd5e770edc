import { SigningModule } from '@keyward/pki';
import { Module } from '@nestjs/common';
import { Feed } from './feed.js';
import { Gauges } from './gauges.js';
import { JobRunner } from './job-runner.js';
import { Tasks } from './tasks.js';
import { Upkeep } from './upkeep.js';

/** Runs the jobs. No other app opens the key of a CA. */
@Module({ imports: [SigningModule], providers: [Feed, Gauges, JobRunner, Tasks, Upkeep] })
export class WorkerModule {}
