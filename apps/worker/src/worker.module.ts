import { SigningModule } from '@keyward/pki';
import { Module } from '@nestjs/common';
import { JobRunner } from './job-runner.js';
import { Tasks } from './tasks.js';
import { Upkeep } from './upkeep.js';

/** Runs the jobs. No other app opens the key of a CA. */
@Module({ imports: [SigningModule], providers: [JobRunner, Tasks, Upkeep] })
export class WorkerModule {}
