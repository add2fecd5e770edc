import type { FastifyReply } from 'fastify';

/** Keeps the letter case of header names, which Fastify does not. Passport clients search the raw bytes for them. */
export function sendExactly(
  reply: FastifyReply,
  status: number,
  headers: Record<string, string | string[]>,
  text: string,
): void {
  const body = Buffer.from(`${text}\n`);
  const common = {
    'Content-Type': 'text/plain; charset=utf-8',
    'Content-Length': body.length,
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    'Request-Id': reply.request.id,
  };
  reply
    .hijack()
    .raw.writeHead(status, { ...headers, ...common })
    .end(body);
}
