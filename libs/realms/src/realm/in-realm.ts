import { Clock, RateLimit, readBody, Settings, TooMany } from '@keyward/platform';
import { createParamDecorator, type ExecutionContext, Injectable, type PipeTransform } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { signingQuota } from '../signing-keys/key-set.js';
import { type Call, Realms } from './realms.js';

const calls = new WeakMap<FastifyRequest, Call>();

/** The call of a request that got as far as its realm. For exception filters. */
export const knownCallOf = (request: FastifyRequest): Call | undefined => calls.get(request);

@Injectable()
export class CallPipe implements PipeTransform<FastifyRequest, Promise<Call>> {
  private readonly rates = new RateLimit();

  constructor(
    private readonly realms: Realms,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async transform(request: FastifyRequest): Promise<Call> {
    // The realm is read once the request is whole, or holding back a body would keep an old state alive.
    // A fault in the body is left for the controller's own read to report.
    if (request.method === 'POST') await readBody(request, this.settings.maxBodyBytes).catch(() => undefined);
    const call = await this.realms.callOf(request);
    // Before the call is known to the filters, so that a refusal for this cause writes no event.
    const limit = call.realm.settings.rateLimit ?? this.settings.realmRateLimit;
    if (!this.rates.allows(call.realmId, limit, this.clock.now()))
      throw new TooMany(`the realm's limit of ${limit} requests a second is reached`);
    signingQuota.requireRoom(call.realmId);
    calls.set(request, call);
    return call;
  }
}

const theRequest = createParamDecorator((_: unknown, context: ExecutionContext) =>
  context.switchToHttp().getRequest<FastifyRequest>(),
);

/** Gives a handler the Call for the realm at the request's host. An unknown host gets 404. */
export const InRealm = (): ParameterDecorator => theRequest(CallPipe);
