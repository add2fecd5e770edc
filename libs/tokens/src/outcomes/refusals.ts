import { ActivityLog, PersonalData } from '@keyward/event-store';
import { Database, failureOf, Log, Metrics } from '@keyward/platform';
import { knownCallOf, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Outcomes } from './outcomes.js';

/** Turns whatever ended a request into a refusal, and records it. Each protocol's filter then renders it. */
@Injectable()
export class Refusals {
  constructor(
    private readonly activity: ActivityLog,
    private readonly personalData: PersonalData,
    private readonly database: Database,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {}

  async record(error: unknown, reply: FastifyReply): Promise<Refusal> {
    const { request } = reply;
    const refusal = error instanceof Refusal ? error : this.translate(error, reply);
    this.metrics.refusals.inc({ error: refusal.code });
    const call = knownCallOf(request);
    if (!call || refusal.code === 'authorization_pending') return refusal;
    const facts = {
      ...call.about,
      route: request.routeOptions.url!,
      error: refusal.code,
      reason: refusal.details.reason ?? refusal.message,
    };
    this.log.warn('refused', { requestId: call.requestId, realm: call.realm.record.name, ...facts });
    try {
      // Or a user whose key is not in memory would take longer to refuse than an unknown name.
      if (refusal.code !== 'server_error')
        await this.personalData.loadKey(this.database, call.realmId, call.about.userId);
      await this.activity.record(
        call,
        Outcomes.note({ type: 'RequestRefused', ...facts, personal: { address: call.address } }),
      );
    } catch (fault) {
      // The caller is refused whether or not the record can be written.
      this.log.error('a refusal was not recorded', fault, { requestId: call.requestId });
    }
    return refusal;
  }

  private translate(error: unknown, reply: FastifyReply): Refusal {
    const { status, message } = failureOf(error, reply, this.log);
    return new Refusal(
      status >= 500 ? 'server_error' : status === 429 ? 'temporarily_unavailable' : 'invalid_request',
      message,
      {
        status: status === 409 ? 400 : status,
      },
    );
  }
}
