import { Global, Module } from '@nestjs/common';
import { EventSearch } from './events/search.js';
import { FeedConsumers } from './feed/consumers.js';
import { Statistics } from './feed/statistics.js';
import { WebhookDeliveries } from './feed/webhook-deliveries.js';
import { Erasure } from './forgetting/erasure.js';
import { Retention } from './forgetting/retention.js';
import { AsOf } from './history/as-of.js';
import { Explain } from './history/explain.js';
import { Replay } from './replay/replay.js';
import { CheckpointKey } from './verify/checkpoint.js';
import { Sealer } from './verify/sealer.js';
import { Verification } from './verify/verification.js';

const providers = [
  EventSearch,
  Statistics,
  WebhookDeliveries,
  FeedConsumers,
  Erasure,
  Retention,
  AsOf,
  Explain,
  Replay,
  CheckpointKey,
  Sealer,
  Verification,
];

/** Reads, replays and verifies the two logs. */
@Global()
@Module({ providers, exports: providers })
export class AuditModule {}
