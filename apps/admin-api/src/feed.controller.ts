import { instant, Replay, type ReplayReport, Statistics, WebhookDeliveries } from '@keyward/audit';
import { Consumption } from '@keyward/event-store';
import { Clock, Database, DAY, InvalidInput, line, parseInput, Settings } from '@keyward/platform';
import { Webhook } from '@keyward/realms';
import { Delete, Get, HttpCode, Param, Post, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { AdminCall, AdminController, OnRealm, type Page, pageOf, pageRequestOf } from './admin-call.js';

const MAX_DAYS = 93;

/** What the consumers of the event feed have made, and the upkeep of projections. */
@AdminController('')
export class FeedController {
  constructor(
    private readonly database: Database,
    private readonly statistics: Statistics,
    private readonly webhooks: WebhookDeliveries,
    private readonly consumption: Consumption,
    private readonly replay: Replay,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  @Get('realms/:realm/statistics')
  async counts(@OnRealm() call: AdminCall): Promise<Page<object>> {
    const { to = new Date(this.clock.now()), from = new Date(+to - DAY) } = call.query(
      z.strictObject({ from: instant, to: instant }).partial(),
    );
    if (+to - +from > MAX_DAYS * DAY) throw new InvalidInput(`the period is longer than the limit of ${MAX_DAYS} days`);
    return { items: await this.statistics.counts(call.realmId, from, to) };
  }

  @Get('realms/:realm/last-seen')
  lastSeen(@OnRealm() call: AdminCall): Promise<Page<object>> {
    const { kind } = call.query(z.object({ kind: z.enum(['user', 'device', 'client']) }));
    return this.paged(call.request, line(512), (page) => this.statistics.lastSeen(call.realmId, kind, page));
  }

  @Get('realms/:realm/webhooks')
  listWebhooks(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return call.page(Webhook, ({ settings }) => settings);
  }

  @Get('realms/:realm/webhook-deliveries')
  deliveries(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return this.paged(call.request, z.guid(), (page) => this.webhooks.log(call.realmId, page));
  }

  @Get('dead-events')
  deadEvents(@Req() request: FastifyRequest): Promise<Page<object>> {
    return this.paged(request, z.guid(), async ({ after, limit }) => {
      const text = `SELECT id, realm_id AS "realmId", consumer, error, time, substring(message FOR 4096) AS message FROM dead_events
        WHERE $1::uuid IS NULL OR id > $1 ORDER BY id LIMIT $2`;
      const rows = await this.database.query<{ id: string; message: Buffer }>(text, [after, limit]);
      return rows.map((row) => ({ ...row, message: row.message.toString() }));
    });
  }

  @Post('dead-events/:id/retry')
  @HttpCode(204)
  retry(@Param('id') id: string): Promise<void> {
    return this.consumption.retry(id, [this.statistics, this.webhooks]);
  }

  @Delete('dead-events/:id')
  @HttpCode(204)
  dismiss(@Param('id') id: string): Promise<void> {
    return this.consumption.dismiss(id);
  }

  @Post('projections/rebuild')
  @HttpCode(200)
  rebuild(@Req() request: FastifyRequest): Promise<ReplayReport> {
    return this.replay.rebuild({ actor: 'operator', requestId: request.id });
  }

  private async paged(
    request: FastifyRequest,
    cursor: z.ZodType<string>,
    read: (page: { after?: string; limit: number }) => Promise<{ id: string }[]>,
  ): Promise<Page<object>> {
    const page = pageRequestOf(request, this.settings);
    const { after } = parseInput(z.object({ after: cursor.optional() }), page);
    return pageOf(await read({ after, limit: page.limit + 1 }), page.limit);
  }
}
