import { NO_STORE } from '@keyward/platform';
import { knownCallOf } from '@keyward/realms';
import { Refusals } from '@keyward/tokens';
import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { allowOrigin } from './cors.js';

/** RFC 6749 5.2 and RFC 6750 3. */
@Catch()
export class OAuthFilter implements ExceptionFilter {
  constructor(private readonly refusals: Refusals) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const { code, message, details } = await this.refusals.record(error, reply);
    const call = knownCallOf(reply.request);
    const bearer =
      code === 'invalid_token'
        ? { status: 401, challenge: `Bearer error="${code}", error_description="${message}"` }
        : {};
    const { status = 400, challenge } = { ...details, ...bearer };
    if (call) allowOrigin(call, reply);
    if (challenge) reply.header('www-authenticate', challenge);
    reply
      .status(status)
      .headers(NO_STORE)
      .send({ error: code, error_description: message, suberror: details.badToken ? 'bad_token' : undefined });
  }
}
