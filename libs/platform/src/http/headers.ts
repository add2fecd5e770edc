import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isGuid } from '@keyward/wire';
import type { FastifyRequest } from 'fastify';
import { queryTextOf } from './body.js';

export const NO_STORE = { 'cache-control': 'no-store', pragma: 'no-cache' };

export function headerOf(request: Pick<IncomingMessage, 'headers'>, name: string): string | undefined {
  const value = request.headers[name];
  return Array.isArray(value) ? value[0] : value;
}

/** What follows the scheme in the Authorization header, if the header has this scheme. */
export function credentialsOf(request: FastifyRequest, scheme: string): string | undefined {
  const header = request.headers.authorization ?? '';
  const matches = header.slice(0, scheme.length + 1).toLowerCase() === `${scheme.toLowerCase()} `;
  return matches ? header.slice(scheme.length).trim() : undefined;
}

/** MS-OAPX 3.2.5.1.1.3: the query beats the header. Anything but a GUID is ignored. */
export function clientRequestIdOf(request: Pick<IncomingMessage, 'headers' | 'url'>): string | undefined {
  const text = queryTextOf(request);
  const query = text ? new URLSearchParams(text) : undefined;
  return [query?.get('ClientRequestId'), query?.get('client-request-id'), headerOf(request, 'client-request-id')]
    .find((id) => id && isGuid(id))
    ?.toLowerCase();
}

export const requestIdOf = (request: IncomingMessage): string => clientRequestIdOf(request) ?? randomUUID();
