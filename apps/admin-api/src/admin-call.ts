import { Ledger, type LedgerTransaction, type Origin, type Projected } from '@keyward/event-store';
import { type Class, Database, NotFound, parseInput, queryOf, readBody, Settings } from '@keyward/platform';
import { type Realm, Realms } from '@keyward/realms';
import { isGuid, parseJsonObject } from '@keyward/wire';
import {
  applyDecorators,
  Controller,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  type PipeTransform,
  UseGuards,
} from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { type FindManyOptions, type FindOptionsWhere, MoreThan } from 'typeorm';
import { z } from 'zod';
import { OperatorGuard } from './operator.guard.js';

export const ADMIN_PREFIX = '/api/v1';

export const AdminController = (path: string): ClassDecorator =>
  applyDecorators(Controller(`${ADMIN_PREFIX}/${path}`), UseGuards(OperatorGuard));

export interface Page<Item> {
  items: Item[];
  /** The `after` of the next page. */
  next?: string;
}

export function pageRequestOf(request: FastifyRequest, { maxPageSize }: Settings): { after?: string; limit: number } {
  const limit = z.coerce.number().int().min(1).max(maxPageSize, `is above the limit of ${maxPageSize}`);
  return parseInput(
    z.object({ after: z.string().optional(), limit: limit.default(Math.min(100, maxPageSize)) }),
    queryOf(request),
  );
}

/** `rows` were read with a limit of one more, which shows whether another page follows. */
export function pageOf<Row extends { id: string }>(rows: Row[], limit: number): Page<Row> {
  return { items: rows.slice(0, limit), next: rows.length > limit ? rows[limit - 1]!.id : undefined };
}

/** An operator's request about one realm. */
export class AdminCall {
  readonly origin: Origin;

  constructor(
    readonly realmId: string,
    private readonly living: Realm | undefined,
    readonly request: FastifyRequest,
    private readonly ledger: Ledger,
    private readonly database: Database,
    private readonly settings: Settings,
  ) {
    this.origin = { realmId, actor: 'operator', requestId: request.id };
  }

  get realm(): Realm {
    if (!this.living) throw new NotFound('realm', `${this.realmId} any more: it has been erased`);
    return this.living;
  }

  query<T>(schema: z.ZodType<T>): T {
    return parseInput(schema, { ...queryOf(this.request) });
  }

  /** An empty body counts as an empty object. */
  async body<T>(schema: z.ZodType<T>): Promise<T> {
    const bytes = await readBody(this.request, this.settings.maxBodyBytes);
    return parseInput(schema, bytes.length > 0 ? parseJsonObject(bytes, 'the body', this.settings.maxNesting) : {});
  }

  transact<T>(decide: (tx: LedgerTransaction) => Promise<T>): Promise<T> {
    return this.ledger.transact(this.origin, decide);
  }

  /** Decides on one row as it is under the realm's lock. */
  change<Row extends Projected, T>(
    entity: Class<Row>,
    id: string,
    decide: (tx: LedgerTransaction, row: Row) => Promise<T>,
  ): Promise<T> {
    return this.transact(async (tx) => {
      const row = isGuid(id) ? await tx.find(entity, id) : undefined;
      if (!row) throw new NotFound(entity.name.replace(/\B[A-Z]/g, ' $&').toLowerCase(), id);
      return decide(tx, row);
    });
  }

  async page<Row extends Projected, Item>(
    entity: Class<Row>,
    view: (row: Row) => Item,
    filter: FindOptionsWhere<Row> = {},
  ): Promise<Page<Item>> {
    const { after, limit } = pageRequestOf(this.request, this.settings);
    const where = {
      ...filter,
      realmId: this.realm.id,
      ...(after && { id: MoreThan(parseInput(z.guid('after is not a cursor'), after)) }),
    };
    const rows = await this.database.manager.find(entity, {
      where,
      order: { id: 'ASC' },
      take: limit + 1,
    } as FindManyOptions<Row>);
    const { items, next } = pageOf(rows, limit);
    return { items: items.map(view), next };
  }
}

@Injectable()
export class AdminCallPipe implements PipeTransform<FastifyRequest, Promise<AdminCall>> {
  constructor(
    private readonly realms: Realms,
    private readonly ledger: Ledger,
    private readonly database: Database,
    private readonly settings: Settings,
  ) {}

  async transform(request: FastifyRequest): Promise<AdminCall> {
    const name = (request.params as { realm: string }).realm.toLowerCase();
    const erased = isGuid(name)
      ? await this.database.query('SELECT FROM ledger_heads WHERE realm_id = $1 AND erased', [name])
      : [];
    const realm =
      erased.length > 0 ? undefined : await (isGuid(name) ? this.realms.byId(name) : this.realms.named(name));
    return new AdminCall(realm?.id ?? name, realm, request, this.ledger, this.database, this.settings);
  }
}

const theRequest = createParamDecorator((_: unknown, context: ExecutionContext) =>
  context.switchToHttp().getRequest<FastifyRequest>(),
);

/** Gives a handler the AdminCall for the realm in its path. */
export const OnRealm = (): ParameterDecorator => theRequest(AdminCallPipe);
