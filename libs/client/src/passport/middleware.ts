import type { IncomingMessage, ServerResponse } from 'node:http';
import { Partner, type PartnerOptions, type PassportUser } from './partner.js';

/** The parts of Fastify's request and reply that the hook needs. */
interface FastifyExchange {
  request: { raw: IncomingMessage };
  reply: { raw: ServerResponse; hijack(): unknown; header(name: string, value: string): unknown };
}

const users = new WeakMap<IncomingMessage, PassportUser>();

/** The user of a request that the middleware has let through. */
export const passportUserOf = (request: IncomingMessage | { raw: IncomingMessage }): PassportUser | undefined =>
  users.get('raw' in request ? request.raw : request);

/** For node:http and Express. `next` runs only for a signed-in user. */
export function passportMiddleware(
  options: PartnerOptions,
): (request: IncomingMessage, response: ServerResponse, next: () => void) => void {
  const partner = new Partner(options);
  return (request, response, next) => {
    // Express takes the path at which a router is mounted off `url`.
    const { originalUrl = request.url ?? '/' } = request as { originalUrl?: string };
    const verdict = partner.check(originalUrl, request.headers);
    for (const [name, value] of Object.entries(verdict.headers)) response.appendHeader(name, value);
    if ('status' in verdict)
      return void response.writeHead(verdict.status, { 'Content-Type': 'text/plain' }).end(verdict.text);
    users.set(request, verdict.user);
    next();
  };
}

/** For Fastify: `app.addHook('onRequest', passportHook(options))`. It writes to the raw reply, to keep the case of headers. */
export function passportHook(
  options: PartnerOptions,
): (request: FastifyExchange['request'], reply: FastifyExchange['reply'], done: () => void) => void {
  const middleware = passportMiddleware(options);
  return (request, reply, done) => {
    middleware(request.raw, reply.raw, () => undefined);
    if (!passportUserOf(request)) reply.hijack();
    // Fastify replaces the raw reply's cookies with its own, if the route sets any.
    else
      for (const cookie of [reply.raw.getHeader('set-cookie') ?? []].flat()) reply.header('set-cookie', String(cookie));
    done();
  };
}
