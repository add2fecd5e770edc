import { FeedConsumers, instant, Replay, Statistics, WebhookDeliveries } from '@keyward/audit';
import { Consumption } from '@keyward/event-store';
import { Clock, DAY, InvalidInput, line } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { cut, pageOf, paging } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';

const MAX_DAYS = 93;
const [text, time] = [z.string(), z.date()];
const byId = { ...paging, after: z.guid().optional() };

const count = named('Count', z.object({ hour: time, metric: text, name: text, count: z.number() }));
const delivery = named(
  'Delivery',
  z.object({
    id: text,
    webhook: text,
    eventId: text,
    type: text,
    attempt: z.int(),
    time,
    outcome: text,
    error: text.nullable(),
  }),
);
const dead = named(
  'DeadEvent',
  z.object({ id: text, realmId: text.nullable(), consumer: text, error: text, time, message: text }),
);
const report = named(
  'ReplayReport',
  z.object({
    tables: z.array(z.object({ name: text, rows: z.number(), repaired: z.number().optional() })),
    faults: z.array(text),
  }),
);

/** What the consumers of the event feed have made, and the upkeep of projections. */
@Injectable()
export class FeedOperations {
  constructor(
    private readonly statistics: Statistics,
    private readonly webhooks: WebhookDeliveries,
    private readonly consumers: FeedConsumers,
    private readonly consumption: Consumption,
    private readonly replay: Replay,
    private readonly clock: Clock,
  ) {}

  readonly operations = [
    operation({
      name: 'statistics',
      route: 'GET /realms/:realm/statistics',
      needs: 'auditor',
      about: `Counts sign-ins, tokens, tickets and refusals by the hour: for the last day, or up to ${MAX_DAYS}.`,
      input: { from: instant.optional(), to: instant.optional() },
      output: pageOf(count),
      run: async ({ to = new Date(this.clock.now()), from = new Date(+to - DAY) }, call) => {
        if (+to - +from > MAX_DAYS * DAY)
          throw new InvalidInput(`the period is longer than the limit of ${MAX_DAYS} days`);
        return { items: await this.statistics.counts(call.realmId, from, to) };
      },
    }),
    operation({
      name: 'lastSeen',
      route: 'GET /realms/:realm/last-seen',
      needs: 'auditor',
      about: 'Lists when each user, device or client last got something.',
      input: { ...paging, after: line(512).optional(), kind: z.enum(['user', 'device', 'client']) },
      output: pageOf(named('Seen', z.object({ id: text, time }))),
      run: async ({ kind, after, limit }, call) =>
        cut(await this.statistics.lastSeen(call.realmId, kind, { after, limit: limit + 1 }), limit),
    }),
    operation({
      name: 'webhookDeliveries',
      route: 'GET /realms/:realm/webhook-deliveries',
      needs: 'auditor',
      about: 'Lists the attempts to deliver to webhooks, newest first.',
      input: byId,
      output: pageOf(delivery),
      run: async ({ after, limit }, call) =>
        cut((await this.webhooks.log(call.realmId, { after, limit: limit + 1 })) as z.output<typeof delivery>[], limit),
    }),
    operation({
      name: 'deadEvents',
      route: 'GET /dead-events',
      needs: 'operator',
      about: 'Lists the events that were set aside.',
      input: byId,
      output: pageOf(dead),
      run: async ({ after, limit }) => cut(await this.consumption.deadEvents({ after, limit: limit + 1 }), limit),
    }),
    operation({
      name: 'retryDeadEvent',
      route: 'POST /dead-events/:id/retry',
      needs: 'operator',
      about: 'Offers one to its consumer again.',
      input: { id: line() },
      run: ({ id }) => this.consumption.retry(id, this.consumers.all),
    }),
    operation({
      name: 'dismissDeadEvent',
      route: 'DELETE /dead-events/:id',
      needs: 'operator',
      about: 'Dismisses one.',
      input: { id: line() },
      run: ({ id }) => this.consumption.dismiss(id),
    }),
    operation({
      name: 'rebuildProjections',
      route: 'POST /projections/rebuild',
      needs: 'operator',
      about: 'Writes again the rows that differ from their events.',
      output: report,
      run: (_, call) => this.replay.rebuild(call.origin),
    }),
  ];
}
