import { type JsonObject, parseJsonObject } from '@keyward/wire';
import type { FastifyRequest } from 'fastify';
import { InvalidInput, TooLarge } from '../errors.js';
import type { Settings } from '../settings/settings.js';

export type Parameters = Partial<Record<string, string>>;

const bodies = new WeakMap<FastifyRequest, Promise<Buffer>>();

/**
 * Reads the body, whatever its Content-Type says. Controllers call this themselves, so that an operator is known before
 * a large body is read, and so that a fault is answered in the protocol's own form.
 */
export function readBody(request: FastifyRequest, limit: number): Promise<Buffer> {
  if (!bodies.has(request)) bodies.set(request, collect(request, limit));
  return bodies.get(request)!;
}

function collect({ raw }: FastifyRequest, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const refuse = (): void => reject(new TooLarge(`the body is larger than the limit of ${limit} bytes`));
    const cutShort = (): void => reject(new InvalidInput('the body was cut short'));
    if (Number(raw.headers['content-length']) > limit) return refuse();
    if (raw.destroyed) return cutShort();
    raw.on('data', (chunk: Buffer) => ((size += chunk.length) > limit ? refuse() : chunks.push(chunk)));
    raw.on('end', () => resolve(Buffer.concat(chunks)));
    raw.on('error', cutShort);
  });
}

/** RFC 6749 3.1: an empty parameter counts as absent, and none may be repeated. */
export function parseParameters(text: string): Parameters {
  const parameters = Object.create(null) as Parameters;
  for (const [name, value] of new URLSearchParams(text)) {
    if (name in parameters) {
      throw new InvalidInput(
        /^[\w-]{1,40}$/.test(name) ? `the parameter ${name} is repeated` : 'a parameter is repeated',
      );
    }
    parameters[name] = value || undefined;
  }
  return parameters;
}

export function queryTextOf({ url }: { url?: string }): string {
  const mark = url?.indexOf('?') ?? -1;
  return mark < 0 ? '' : url!.slice(mark + 1);
}

export const queryOf = (request: FastifyRequest): Parameters => parseParameters(queryTextOf(request));

export async function readForm(request: FastifyRequest, { maxBodyBytes }: Settings): Promise<Parameters> {
  return parseParameters((await readBody(request, maxBodyBytes)).toString());
}

export async function readJson(request: FastifyRequest, { maxBodyBytes, maxNesting }: Settings): Promise<JsonObject> {
  return parseJsonObject(await readBody(request, maxBodyBytes), 'the body', maxNesting);
}
