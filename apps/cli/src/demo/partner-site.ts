import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { passportMiddleware, passportUserOf } from '@keyward/client';
import type { Closer } from '../server/closer.js';

/** A site on loopback that greets whoever signs in with Passport, and its entry for the realm file. */
export async function startPartnerSite(realmHost: string, closer: Closer): Promise<{ url: string; partner: object }> {
  const site = createServer().listen(0, '127.0.0.1');
  closer.add(() => site.close().closeAllConnections());
  await once(site, 'listening');
  const [id, key, origin] = [
    507,
    randomBytes(32).toString('base64'),
    `http://127.0.0.1:${(site.address() as AddressInfo).port}`,
  ];
  const passport = passportMiddleware({ server: `https://${realmHost}`, id, key, origin });
  site.on('request', (request, response) =>
    passport(request, response, () => response.end(`Hello, ${passportUserOf(request)!.displayName}`)),
  );
  return { url: `${origin}/`, partner: { id, key, returnUrls: [`${origin}/`] } };
}
