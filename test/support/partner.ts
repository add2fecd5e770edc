import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { passportMiddleware, passportUserOf } from '@keyward/client';
import { atEnd } from './basics.js';

export const newPartnerKey = () => randomBytes(32).toString('base64');

export async function listen(handler?) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => server.close().closeAllConnections());
  return { server, origin: `http://127.0.0.1:${server.address().port}` };
}

/** A registered partner whose site echoes the user and the request. */
export async function startPartner(realm, id, settings = {}, extra = {}) {
  const { server, origin } = await listen();
  const options = {
    server: realm.url(''),
    id,
    key: newPartnerKey(),
    origin,
    now: () => realm.world.clock.now(),
    ...extra,
  };
  await realm.apply({ passport: { partners: [{ id, key: options.key, returnUrls: [`${origin}/`], ...settings }] } });
  const passport = passportMiddleware(options);
  server.on('request', (request, response) =>
    passport(request, response, async () => {
      const body = Buffer.concat(await request.toArray()).toString();
      response
        .setHeader('content-type', 'text/plain')
        .end(JSON.stringify({ user: passportUserOf(request), method: request.method, url: request.url, body }));
    }),
  );
  return { ...options, options };
}
