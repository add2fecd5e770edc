import { lookup } from 'node:dns';
import { existsSync, readFileSync } from 'node:fs';
import type { LookupFunction } from 'node:net';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { Agent, fetch as undiciFetch } from 'undici';

export type Fetch = (url: string, init?: RequestInit) => Promise<Response>;

/** RFC 6761 6.3: names below `localhost` are loopback, though Node leaves them to a resolver that may not know. */
export const lookupWithLocalhost: LookupFunction = (hostname, options, done) =>
  lookup(/(^|\.)localhost$/i.test(hostname) ? '127.0.0.1' : hostname, options, done);

/** Giving Node any CA replaces all that it would have trusted, NODE_EXTRA_CA_CERTS included. */
export function besideDefaultRoots(ca: string): string[] {
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  return [...rootCertificates, ...(extra && existsSync(extra) ? [readFileSync(extra, 'utf8')] : []), ca];
}

/** Reading the roots is slow, so a client does it once and not for each connection. */
export const contextTrusting = (ca: string): SecureContext => createSecureContext({ ca: besideDefaultRoots(ca) });

/** A `fetch` that also trusts `ca`, such as the local CA of `keyward start`, and reaches hosts like `contoso.localhost`. */
export function fetchTrusting(ca?: string): Fetch {
  const dispatcher = new Agent({
    connect: { secureContext: ca ? contextTrusting(ca) : undefined, lookup: lookupWithLocalhost },
  });
  return (url, init) => undiciFetch(url, { ...(init as object), dispatcher }) as unknown as Promise<Response>;
}
