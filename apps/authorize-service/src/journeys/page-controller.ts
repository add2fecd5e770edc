import { knownCallOf } from '@keyward/realms';
import { Refusals } from '@keyward/tokens';
import {
  applyDecorators,
  type ArgumentsHost,
  type CallHandler,
  Catch,
  Controller,
  type ExceptionFilter,
  type ExecutionContext,
  type NestInterceptor,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { map, type Observable } from 'rxjs';
import { errorPage } from '../pages/error-page.js';
import { renderOutcome } from '../pages/layout.js';
import type { Outcome } from '../pages/page.js';
import { Visit } from './visit.js';

const render = (reply: FastifyReply, outcome: Outcome): string =>
  renderOutcome(reply, knownCallOf(reply.request)?.realm, outcome);

/** RFC 6749 4.1.2.1: a refusal goes back to the app once its redirect URI is trusted, and until then to a page. */
@Catch()
class PageFilter implements ExceptionFilter {
  constructor(private readonly refusals: Refusals) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const refusal = await this.refusals.record(error, reply);
    reply.send(render(reply, Visit.of(reply)?.returnRefusal?.(refusal) ?? errorPage(refusal, reply.request.id)));
  }
}

class PageRenderer implements NestInterceptor<Outcome, string> {
  intercept(context: ExecutionContext, next: CallHandler<Outcome>): Observable<string> {
    return next.handle().pipe(map((outcome) => render(context.switchToHttp().getResponse(), outcome)));
  }
}

/** A controller whose handlers return an Outcome. */
export const PageController = (path = ''): ClassDecorator =>
  applyDecorators(Controller(path), UseFilters(PageFilter), UseInterceptors(PageRenderer));
