import type { Consumer } from '@keyward/event-store';
import { Injectable } from '@nestjs/common';
import { Statistics } from './statistics.js';
import { WebhookDeliveries } from './webhook-deliveries.js';

/** The consumers that the worker feeds, and to which an event that was set aside can be offered again. */
@Injectable()
export class FeedConsumers {
  readonly all: Consumer[];

  constructor(statistics: Statistics, webhooks: WebhookDeliveries) {
    this.all = [statistics, webhooks];
  }
}
