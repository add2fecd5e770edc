import { ActivityLog } from '@keyward/event-store';
import { failureOf, Log } from '@keyward/platform';
import { knownCallOf, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { Outcomes } from './outcomes.js';

/** Turns whatever ended a request into a refusal, and records it. Each protocol's filter then renders it. */
@Injectable()
export class Refusals {
  constructor(
    private readonly activity: ActivityLog,
    private readonly log: Log,
  ) {}

  async record(error: unknown, request: FastifyRequest): Promise<Refusal> {
    const refusal = error instanceof Refusal ? error : this.translate(error, request);
    const call = knownCallOf(request);
    if (!call || refusal.code === 'authorization_pending') return refusal;
    const facts = {
      ...call.about,
      route: request.routeOptions.url!,
      error: refusal.code,
      reason: refusal.details.reason ?? refusal.message,
    };
    this.log.warn('refused', { requestId: call.requestId, realm: call.realm.record.name, ...facts });
    // The caller is refused whether or not the record can be written.
    await this.activity
      .record(call, Outcomes.note({ type: 'RequestRefused', ...facts, personal: { address: call.address } }))
      .catch((fault: unknown) => this.log.error('a refusal was not recorded', fault, { requestId: call.requestId }));
    return refusal;
  }

  private translate(error: unknown, request: FastifyRequest): Refusal {
    const { status, message } = failureOf(error, request, this.log);
    return new Refusal(status >= 500 ? 'server_error' : 'invalid_request', message, {
      status: status === 409 ? 400 : status,
    });
  }
}
