import { Directory, User } from '@keyward/directory';
import { failureOf, InvalidInput, Log, parseInput, readJson, Settings } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { GraphQLError, parse } from 'graphql';
import type { MercuriusContext } from 'mercurius';
import { In } from 'typeorm';
import { z } from 'zod';
import { type Caller, Callers } from '../access/callers.js';
import type { AdminCall } from '../operation/admin-call.js';
import { Dispatcher } from '../operation/dispatcher.js';
import type { Operation } from '../operation/operation.js';
import { Turns } from '../operation/turns.js';
import { userViewer } from '../people/user-view.js';
import { GRAPHQL } from '../routes.js';
import { checkLimits } from './limits.js';
import { schemaOf, WITH_USER } from './schema.js';

const MAX_TOKENS = 2000;

const body = z.object({
  query: z.string(),
  variables: z.record(z.string(), z.unknown()).nullish(),
  operationName: z.string().nullish(),
});

interface Parent {
  userId?: string;
  data?: { userId?: string };
  streamType?: string;
  streamId?: string;
}

const userIdOf = ({ userId, data, streamType, streamId }: Parent): string | undefined =>
  userId ?? (streamType === 'user' ? streamId : data?.userId);

@Injectable()
export class GraphqlRoute {
  /** The call that gave each item, so that what hangs from the item is read under the same check. */
  private readonly calls = new WeakMap<object, AdminCall>();

  constructor(
    private readonly callers: Callers,
    private readonly dispatcher: Dispatcher,
    private readonly directory: Directory,
    private readonly turns: Turns,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  addTo(fastify: FastifyInstance, operations: Operation[]): void {
    const heavy = ['__schema', '__type', ...operations.filter((each) => each.heavy).map(({ name }) => name)];
    const user = {
      loader: (queries: { obj: Parent }[], { reply }: MercuriusContext) =>
        this.reporting(reply, () => this.usersOf(queries.map(({ obj }) => obj))),
      opts: { cache: false },
    };
    void fastify.register(async (scope) => {
      // Loaded here, so that commands and the other apps start without it.
      await scope.register((await import('mercurius')).default, {
        schema: schemaOf<MercuriusContext & { caller: Caller }>(operations, (operation, input, { reply, caller }) =>
          this.reporting(reply, () =>
            this.turns.take(caller, operation.heavy, () => this.run(operation, input, reply)),
          ),
        ),
        loaders: Object.fromEntries(WITH_USER.map((type) => [type, { user }])),
        routes: false,
      });
      scope.post(GRAPHQL, (_, reply) =>
        this.reporting(reply.header('cache-control', 'no-store'), () => this.execute(reply, heavy)).catch(
          (error: GraphQLError) => {
            if (error.extensions.status === 401) reply.header('www-authenticate', 'Bearer');
            reply.status(error.extensions.status as number);
            return { errors: [error] };
          },
        ),
      );
    });
  }

  private async execute(reply: FastifyReply, heavy: string[]): Promise<unknown> {
    const caller = await this.callers.of(reply.request);
    const { query, variables, operationName } = parseInput(body, await readJson(reply.request, this.settings));
    try {
      checkLimits(parse(query, { maxTokens: MAX_TOKENS }), variables ?? {}, heavy, this.settings);
      return await reply.graphql(query, { caller }, variables ?? {}, operationName ?? undefined);
    } catch (error) {
      const [cause] = (error as { errors?: unknown[] }).errors ?? [error];
      throw cause instanceof GraphQLError ? new InvalidInput(cause.message) : error;
    }
  }

  /** The caller is checked for each field, since an earlier mutation may have taken their role. */
  private async run(operation: Operation, given: Record<string, unknown>, { request }: FastifyReply): Promise<unknown> {
    const call = await this.dispatcher.authorize(operation, await this.callers.of(request), given.realm, request);
    const isAbsent = (key: string): boolean =>
      given[key] === null && !(operation.input.shape[key] as z.ZodType).safeParse(null).success;
    const input = Object.fromEntries(Object.entries(given).filter(([key]) => !isAbsent(key)));
    const output = (await operation.run!(this.dispatcher.parse(operation, input), call)) as
      { items?: object[]; steps?: { event?: object }[] } | undefined;
    for (const item of [output, ...(output?.items ?? []), ...(output?.steps ?? []).map(({ event }) => event)])
      if (item) this.calls.set(item, call);
    return output;
  }

  /** One statement for each operation's items, however many they are. */
  private async usersOf(parents: Parent[]): Promise<unknown[]> {
    const found = new Map<Parent, unknown>();
    for (const call of new Set(parents.map((parent) => this.calls.get(parent)!))) {
      const own = parents.filter((parent) => this.calls.get(parent) === call);
      const view = await userViewer(this.directory, call);
      const users = new Map(
        (await call.all(User, { id: In(own.flatMap((parent) => userIdOf(parent) ?? [])) })).map((user) => [
          user.id,
          view(user),
        ]),
      );
      for (const parent of own) found.set(parent, users.get(userIdOf(parent)!));
    }
    return parents.map((parent) => found.get(parent) ?? null);
  }

  /** An error has the status, text and fields that REST would give. */
  private async reporting<T>(reply: FastifyReply, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const { message, ...rest } = failureOf(error, reply, this.log);
      throw new GraphQLError(message, { extensions: { ...rest, requestId: reply.request.id } });
    }
  }
}
