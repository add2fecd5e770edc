import { sendExactly } from '@keyward/platform';
import { knownCallOf } from '@keyward/realms';
import { Refusals } from '@keyward/tokens';
import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { challengeHeaders } from './challenge.js';

/** Other credentials may mend `invalid_grant`, so the user is asked for them. Nothing that a client can do mends the rest. */
@Catch()
export class PassportFilter implements ExceptionFilter {
  constructor(private readonly refusals: Refusals) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const { code, message, details } = await this.refusals.record(error, reply);
    const realm = knownCallOf(reply.request)?.realm;
    const retry = code === 'invalid_grant';
    if (!realm || code === 'server_error') sendExactly(reply, details.status ?? 500, {}, message);
    else sendExactly(reply, 401, challengeHeaders(realm, retry ? 'failed' : 'failed-noretry', retry), message);
  }
}
