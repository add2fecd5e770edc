import { type Call, originsOf } from '@keyward/realms';
import type { FastifyReply } from 'fastify';

/** Lets the client's own web origins read the reply. Until the client is known, those of any client of the realm. */
export function allowOrigin({ realm, about }: Call, reply: FastifyReply): FastifyReply {
  const { origin } = reply.request.headers;
  if (!origin) return reply;
  const client = realm.client(about.clientId);
  const isAllowed = client ? originsOf(client).includes(origin) : realm.origins.has(origin);
  const headers = {
    'access-control-allow-origin': origin,
    'access-control-expose-headers': 'www-authenticate, request-id',
  };
  return reply.headers({ vary: 'origin', ...(isAllowed && headers) });
}
