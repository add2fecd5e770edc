import { Ledger, Projections } from '@keyward/event-store';
import { Database, invalidField, line, NotFound, parseInput, Settings } from '@keyward/platform';
import { Realms } from '@keyward/realms';
import { isGuid } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { actorOf, type Caller } from '../access/callers.js';
import { AdminCall, requireRole } from './admin-call.js';
import type { Operation } from './operation.js';

/** What REST and GraphQL both do before an operation runs: check the caller's right to it, then its input. */
@Injectable()
export class Dispatcher {
  constructor(
    private readonly realms: Realms,
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly projections: Projections,
    private readonly settings: Settings,
  ) {}

  async authorize(
    { needs, input }: Pick<Operation, 'needs' | 'input'>,
    caller: Caller,
    realm: unknown,
    request: FastifyRequest,
  ): Promise<AdminCall> {
    const target =
      'realm' in input.shape
        ? await this.find(caller, parseInput(z.object({ realm: line() }), { realm }).realm)
        : undefined;
    requireRole(caller, needs);
    const living = target && !target.erased ? await this.realms.callIn(target.id, request) : undefined;
    const origin = { realmId: target?.id ?? '', actor: actorOf(caller), requestId: request.id };
    return new AdminCall(caller, origin, living, {
      database: this.database,
      ledger: this.ledger,
      projections: this.projections,
    });
  }

  parse({ input }: Operation, given: object): Record<string, unknown> {
    const [{ realm, ...parsed }, { maxPageSize }] = [parseInput(input, given), this.settings];
    if (typeof parsed.limit !== 'number' || parsed.limit <= maxPageSize) return parsed;
    if ('limit' in given) throw invalidField('limit', `limit: is above the limit of ${maxPageSize}`);
    return { ...parsed, limit: maxPageSize };
  }

  /** To all but an operator, another realm looks as one that does not exist. An erased realm is reached by its id. */
  private async find({ role, home }: Caller, name: string): Promise<{ id: string; erased: boolean }> {
    const [found] = await this.database.query<{ id: string; erased: boolean }>(
      `SELECT realm_id AS id, erased FROM ledger_heads WHERE realm_id = ${isGuid(name) ? '$1' : '(SELECT id FROM realms WHERE name = $1)'}`,
      [name.toLowerCase()],
    );
    if (!found || (role !== 'operator' && found.id !== home?.id)) throw new NotFound('realm', name);
    return found;
  }
}
