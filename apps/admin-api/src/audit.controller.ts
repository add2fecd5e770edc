import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  AsOf,
  checkpoint,
  CheckpointKey,
  Erasure,
  eventFilter,
  EventSearch,
  Explain,
  type Explanation,
  point,
  type Scope,
  Sealer,
  toCsv,
  toJsonLines,
  type Verdict,
  Verification,
} from '@keyward/audit';
import { Directory } from '@keyward/directory';
import { InvalidInput, Log, NotFound, Settings } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { Get, HttpCode, Param, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { AdminCall, AdminController, OnRealm, pageRequestOf } from './admin-call.js';

const paging = { after: z.unknown(), limit: z.unknown() };
const search = z.strictObject({ ...eventFilter.shape, ...paging, format: z.enum(['jsonl', 'csv']) }).partial();
const scope = eventFilter.pick({ user: true, device: true, client: true }).strict();

/** `:realm` may also be a realm's id, which is how an erased realm is reached. */
@AdminController('realms/:realm')
export class AuditController {
  constructor(
    private readonly events: EventSearch,
    private readonly asOf: AsOf,
    private readonly explain: Explain,
    private readonly verification: Verification,
    private readonly sealer: Sealer,
    private readonly key: CheckpointKey,
    private readonly erasure: Erasure,
    private readonly directory: Directory,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  @Get('events')
  async search(@OnRealm() call: AdminCall, @Res() reply: FastifyReply): Promise<void> {
    const { format, after, limit, ...given } = call.query(search);
    const filter = { ...given, user: await this.userIdOf(call, given.user) };
    if (!format)
      return void reply.send(await this.events.page(call.realmId, filter, pageRequestOf(call.request, this.settings)));
    await this.streaming(reply, format, (send) =>
      this.events.withAll(call.realmId, filter, (events) => send((format === 'csv' ? toCsv : toJsonLines)(events))),
    );
  }

  @Get('audit/state')
  async state(@OnRealm() call: AdminCall): Promise<object> {
    const { at, ...given } = call.query(scope.extend({ at: point.optional() }));
    return this.asOf.view(call.realmId, await this.scopeOf(call, given), at);
  }

  @Get('audit/difference')
  async difference(@OnRealm() call: AdminCall): Promise<object> {
    const { from, to, ...given } = call.query(scope.extend({ from: point, to: point.optional() }));
    return this.asOf.difference(call.realmId, await this.scopeOf(call, given), from, to);
  }

  @Get('audit/explanations/:name')
  explanation(@OnRealm() call: AdminCall, @Param('name') name: string): Promise<Explanation> {
    return this.explain.of(call.realmId, name);
  }

  @Get('audit/export')
  export(@OnRealm() call: AdminCall, @Res() reply: FastifyReply): Promise<void> {
    return this.streaming(reply, 'jsonl', (send) =>
      this.verification.withEvidence(call.realmId, (lines) => send(toJsonLines(lines))),
    );
  }

  @Post('audit/verification')
  @HttpCode(200)
  async verify(@OnRealm() call: AdminCall): Promise<Verdict> {
    const { checkpoints } = await call.body(z.strictObject({ checkpoints: z.array(checkpoint).optional() }));
    return this.verification.verify(call.realmId, checkpoints);
  }

  @Post('audit/checkpoints')
  async checkpoint(@OnRealm() call: AdminCall): Promise<object> {
    await this.sealer.sealActivity();
    return { ...(await this.sealer.checkpoint(call.origin)), publicKey: this.key.publicKey };
  }

  @Post('users/:user/erasure')
  @HttpCode(204)
  async eraseUser(@OnRealm() call: AdminCall, @Param('user') user: string): Promise<void> {
    await this.erasure.eraseUser(call.origin, (await this.userIdOf(call, user))!);
  }

  @Post('erasure')
  @HttpCode(200)
  async eraseRealm(@OnRealm() call: AdminCall): Promise<object> {
    await this.erasure.eraseRealm(call.origin);
    return { id: call.realmId };
  }

  private async userIdOf(call: AdminCall, name: string | undefined): Promise<string | undefined> {
    if (name === undefined || isGuid(name)) return name?.toLowerCase();
    const user = await this.directory.userNamed(call.realm, name);
    if (!user) throw new NotFound('user', `${name}; give the id of one who has been removed`);
    return user.id;
  }

  private async scopeOf(call: AdminCall, given: Scope): Promise<Scope> {
    if (Object.values(given).filter(Boolean).length > 1)
      throw new InvalidInput('give at most one of user, device and client');
    return { ...given, user: await this.userIdOf(call, given.user) };
  }

  /** A fault after the first byte breaks the connection, so that a part is never taken for the whole. */
  private async streaming(
    reply: FastifyReply,
    format: 'jsonl' | 'csv',
    produce: (send: (lines: AsyncIterable<string>) => Promise<void>) => Promise<void>,
  ): Promise<void> {
    try {
      await produce((lines) => {
        const type = format === 'csv' ? 'text/csv' : 'application/jsonl';
        // A reader that stalls would hold its snapshot open. A slow query may be silent for as long as it needs.
        const response = reply.hijack().raw;
        response.setTimeout(60_000, () => response.writableNeedDrain && response.destroy());
        return pipeline(
          Readable.from(lines),
          response.writeHead(200, { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-store' }),
        );
      });
    } catch (error) {
      if (!reply.sent) throw error;
      this.log.warn('an export was broken off', { requestId: reply.request.id, error });
    }
  }
}
