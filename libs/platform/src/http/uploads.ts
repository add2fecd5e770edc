import { on } from 'node:events';
import type { Readable } from 'node:stream';
import { Busboy } from '@fastify/busboy';
import type { FastifyRequest } from 'fastify';
import { InvalidInput, Rejection, TooLarge } from '../errors.js';
import { Spool } from '../spool.js';

const MAX_PARTS = 100;

/** A file that can be read any number of times. */
export class Upload {
  constructor(
    readonly name: string,
    readonly size: number,
    readonly chunks: () => AsyncIterable<Buffer> | Buffer[],
  ) {}
}

export interface Form {
  files: Upload[];
  fields: Record<string, string>;
}

/** The Content-Type, if it is a multipart form's. Only the raw headers still have it. */
export function formTypeOf({ raw: { rawHeaders } }: FastifyRequest): string | undefined {
  return rawHeaders.find(
    (value, at) => at % 2 === 1 && /^content-type$/i.test(rawHeaders[at - 1]!) && /^multipart\/form-data/i.test(value),
  );
}

async function receive(request: FastifyRequest, limit: number, spools: Spool[]): Promise<Form> {
  const [{ raw }, form]: [FastifyRequest, Form] = [request, { files: [], fields: {} }];
  const tooLarge = new TooLarge(`the files are larger than the limit of ${limit} bytes`);
  const cutShort = new InvalidInput('the body was cut short');
  if (Number(raw.headers['content-length']) > limit) throw tooLarge;
  if (raw.destroyed) throw cutShort;

  const limits = { parts: MAX_PARTS, fieldSize: 4096 };
  const parser = new Busboy({ headers: { 'content-type': formTypeOf(request)! }, preservePath: true, limits });
  const stop = new AbortController();
  const arriving = on(parser, 'file', { close: ['finish'], signal: stop.signal });
  let [received, current]: [number, Readable?] = [0];
  const fail = (error: unknown): void => (stop.abort(error), void current?.destroy());
  parser
    .on('file', (_, content) => content.on('error', fail))
    .on('field', (name, value) => (form.fields[name] = value))
    .on('partsLimit', () => fail(new TooLarge(`the form has more than the limit of ${MAX_PARTS} parts`)))
    .on('error', fail);
  raw.on('data', (chunk: Buffer) => (received += chunk.length) > limit && fail(tooLarge));
  raw.on('error', () => fail(cutShort)).pipe(parser);
  try {
    for await (const [, content, name = 'file'] of arriving as AsyncIterable<[string, Readable, string?]>) {
      const spool = await Spool.open();
      spools.push(spool);
      stop.signal.throwIfAborted();
      for await (const chunk of (current = content)) await spool.append(chunk as Buffer);
      form.files.push(new Upload(name, spool.size, () => spool.chunks()));
    }
    stop.signal.throwIfAborted();
    return form;
  } catch (error) {
    raw.unpipe(parser).resume();
    throw stop.signal.aborted ? stop.signal.reason : error;
  }
}

/** Reads a multipart form. Its files stay on the disk until `use` has ended. */
export async function withForm<T>(request: FastifyRequest, limit: number, use: (form: Form) => Promise<T>): Promise<T> {
  const spools: Spool[] = [];
  try {
    const form = await receive(request, limit, spools).catch((error: unknown) => {
      const isOurs = error instanceof Rejection || 'syscall' in (error as object);
      throw isOurs ? error : new InvalidInput('the body is not a whole multipart form');
    });
    return await use(form);
  } finally {
    await Promise.all(spools.map((spool) => spool.close()));
  }
}
