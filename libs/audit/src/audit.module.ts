import { Global, Module } from '@nestjs/common';
import { ListEventsHandler } from './events/list-events.js';
import { Replay } from './replay/replay.js';

const providers = [ListEventsHandler, Replay];

/** Reads, replays and verifies the two logs. */
@Global()
@Module({ providers, exports: providers })
export class AuditModule {}
