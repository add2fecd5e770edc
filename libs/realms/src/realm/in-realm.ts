import { createParamDecorator, type ExecutionContext, Injectable, type PipeTransform } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { type Call, Realms } from './realms.js';

const calls = new WeakMap<FastifyRequest, Call>();

/** The call of a request that got as far as its realm. For exception filters. */
export const knownCallOf = (request: FastifyRequest): Call | undefined => calls.get(request);

@Injectable()
export class CallPipe implements PipeTransform<FastifyRequest, Promise<Call>> {
  constructor(private readonly realms: Realms) {}

  async transform(request: FastifyRequest): Promise<Call> {
    const call = await this.realms.callOf(request);
    calls.set(request, call);
    return call;
  }
}

const theRequest = createParamDecorator((_: unknown, context: ExecutionContext) =>
  context.switchToHttp().getRequest<FastifyRequest>(),
);

/** Gives a handler the Call for the realm at the request's host. An unknown host gets 404. */
export const InRealm = (): ParameterDecorator => theRequest(CallPipe);
