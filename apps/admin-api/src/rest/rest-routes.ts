import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  failureOf,
  formTypeOf,
  InvalidInput,
  Log,
  type Parameters,
  queryOf,
  readBody,
  sendProblem,
  Settings,
  withForm,
} from '@keyward/platform';
import { type JsonObject, parseJsonObject } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { Callers } from '../access/callers.js';
import { type AdminCall, Stale } from '../operation/admin-call.js';
import { Dispatcher } from '../operation/dispatcher.js';
import { type Download, type Operation, partsOf, statusOf } from '../operation/operation.js';
import { coreOf } from '../operation/schemas.js';
import { Turns } from '../operation/turns.js';
import { REST } from '../routes.js';
import { openApiOf, realmFileJsonSchema } from './openapi.js';

/** A query or a form has only text, so numbers and flags are read from it. */
function typed({ input: { shape } }: Operation, parameters: Parameters): JsonObject {
  const valueOf = (name: string, text: string): unknown => {
    const field = Object.hasOwn(shape, name) && coreOf(shape[name] as z.ZodType);
    if (field instanceof z.ZodBoolean && /^(true|false)$/.test(text)) return text === 'true';
    return field instanceof z.ZodNumber ? Number(text) : text;
  };
  return Object.fromEntries(
    Object.entries(parameters).flatMap(([name, text]) => (text ? [[name, valueOf(name, text)]] : [])),
  );
}

function versionIn({ headers: { 'if-match': tag = '*' } }: FastifyRequest): { version: number } | undefined {
  if (tag === '*') return undefined;
  const version = /^(?:W\/)?"(\d{1,9})"$/.exec(tag)?.[1];
  if (!version) throw new InvalidInput('If-Match must be one ETag of this item, in quotes');
  return { version: Number(version) };
}

@Injectable()
export class RestRoutes {
  constructor(
    private readonly callers: Callers,
    private readonly dispatcher: Dispatcher,
    private readonly turns: Turns,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  addTo(fastify: FastifyInstance, operations: Operation[]): void {
    let document: object | undefined;
    fastify.get(`${REST}/openapi.json`, () => (document ??= openApiOf(operations)));
    fastify.get(`${REST}/realm-file.schema.json`, realmFileJsonSchema);
    for (const operation of operations) {
      const { method, path } = partsOf(operation);
      const handler = (request: FastifyRequest, reply: FastifyReply): Promise<void> =>
        this.admit(operation, reply.header('cache-control', 'no-store')).catch((error: unknown) => {
          const failure = failureOf(error, reply, this.log);
          sendProblem(
            reply,
            error instanceof Stale && request.headers['if-match'] ? { ...failure, status: 412 } : failure,
          );
        });
      fastify.route({ method, url: REST + path, handler: (request, reply) => void handler(request, reply) });
    }
  }

  private async admit(operation: Operation, reply: FastifyReply): Promise<void> {
    const { caller } = await this.authorize(operation, reply.request);
    await this.turns.take(caller, operation.heavy || !!queryOf(reply.request).format, () =>
      this.receive(operation, reply),
    );
  }

  private async authorize(operation: Operation, request: FastifyRequest): Promise<AdminCall> {
    return this.dispatcher.authorize(
      operation,
      await this.callers.of(request),
      (request.params as JsonObject).realm,
      request,
    );
  }

  private async bodyFor({ large }: Operation, request: FastifyRequest): Promise<JsonObject> {
    if (request.method === 'GET' || request.method === 'HEAD') return {};
    const { maxRealmFileBytes, maxBodyBytes, maxNesting } = this.settings;
    const bytes = await readBody(request, large ? maxRealmFileBytes : maxBodyBytes);
    return { ...(bytes.length > 0 && parseJsonObject(bytes, 'the body', maxNesting)), ...versionIn(request) };
  }

  private async receive(operation: Operation, reply: FastifyReply): Promise<void> {
    const { request } = reply;
    if (!operation.takesFiles || !formTypeOf(request))
      return this.serve(operation, reply, await this.bodyFor(operation, request));
    await withForm(request, this.settings.maxRealmFileBytes, ({ fields, files }) =>
      this.serve(operation, reply, { ...typed(operation, fields), files }),
    );
  }

  private async serve(operation: Operation, reply: FastifyReply, body: JsonObject): Promise<void> {
    const { request } = reply;
    const given = { ...typed(operation, queryOf(request)), ...body, ...(request.params as JsonObject) };
    // Again, or waiting for a turn or holding a body back would outlast a revocation.
    const call = await this.authorize(operation, request);
    const input = this.dispatcher.parse(operation, given);
    const download = await operation.download?.(input, call);
    if (download) return this.stream(download, reply);
    const output = (await operation.run!(input, call)) as { version?: number } | undefined;
    if (output?.version) reply.header('etag', `"${output.version}"`);
    reply.status(statusOf(operation)).send(output);
  }

  /** A fault after the first byte breaks the connection, so that a part is never taken for the whole. */
  private async stream(download: Download, reply: FastifyReply): Promise<void> {
    try {
      await download.produce((lines) => {
        // A reader that stalls would hold its snapshot open. A slow query may be silent for as long as it needs.
        const response = reply.hijack().raw;
        response.setTimeout(60_000, () => response.writableNeedDrain && response.destroy());
        return pipeline(
          Readable.from(lines),
          response.writeHead(200, { 'content-type': `${download.type}; charset=utf-8`, 'cache-control': 'no-store' }),
        );
      });
    } catch (error) {
      if (!reply.sent) throw error;
      this.log.warn('an export was broken off', { requestId: reply.request.id, error });
    }
  }
}
