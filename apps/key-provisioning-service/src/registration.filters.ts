import { clientRequestIdOf, Clock, NO_STORE, toIso } from '@keyward/platform';
import type { Refusal } from '@keyward/realms';
import { Refusals } from '@keyward/tokens';
import { type ArgumentsHost, Catch, type ExceptionFilter, Inject } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';

abstract class RegistrationFilter implements ExceptionFilter {
  @Inject(Refusals) private readonly refusals!: Refusals;
  @Inject(Clock) private readonly clock!: Clock;

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const refusal = await this.refusals.record(error, reply);
    const status = refusal.code === 'invalid_token' ? 401 : (refusal.details.status ?? 400);
    if (status === 401) reply.header('www-authenticate', 'Bearer');
    reply
      .status(status)
      .headers(NO_STORE)
      .send(this.render(refusal, reply.request, toIso(this.clock.now())));
  }

  protected abstract render(refusal: Refusal, request: FastifyRequest, time: string): object;
}

/** MS-DVRJ 2.2.3.1. */
@Catch()
export class JoinFilter extends RegistrationFilter {
  protected render({ code, message }: Refusal, { id }: FastifyRequest, Time: string): object {
    const ErrorType =
      code === 'invalid_token' ? 'AuthenticationError' : code === 'server_error' ? 'UnknownError' : 'InvalidParameter';
    return { ErrorType, Message: message, TraceId: id, Time };
  }
}

/** MS-KPP 2.2.3.1. */
@Catch()
export class KeyFilter extends RegistrationFilter {
  protected render({ code, message }: Refusal, request: FastifyRequest, time: string): object {
    const innererror = { trace: 'null', context: 'null' };
    return {
      code,
      message,
      response: 'ERROR_FAIL',
      target: 'ProvisionKey',
      clientrequestid: clientRequestIdOf(request),
      time,
      innererror,
    };
  }
}
