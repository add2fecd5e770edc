// Each limit at its default, just below and far above, against a server whose heap is capped.
import { createPublicKey, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { encodeRsa1, signWithRsaKey } from '@keyward/wire';
import { expectRefusal, newDatabase, rsaKey, scratchFolder, times, until } from '../support/basics.js';
import { startSite } from '../support/certificates.js';
import { joinRequest, postJoin } from '../support/device.js';
import { startKeyward } from '../support/processes.js';
import { DRS, Realm, STANDARD } from '../support/realm.js';

const [KIB, MIB] = [1024, 1024 * 1024];
const jwks = JSON.stringify({ keys: [{ ...rsaKey('client').publicKey.export({ format: 'jwk' }), kid: 'a' }] });
let server, realm, site, joinToken;

beforeAll(async () => {
  site = await startSite(({ url }, response) => url === '/silent' || response.end(jwks.padEnd(Number(url.slice(1)))));
  const env = {
    NODE_OPTIONS: '--max-old-space-size=192',
    KEYWARD_DATABASE_URL: await newDatabase(),
    KEYWARD_FETCH_CA_FILE: site.settings.fetchCaFile,
    KEYWARD_FETCH_ALLOWED_RANGES: '127.0.0.1',
    KEYWARD_PASSWORD_QUEUE: '8',
    KEYWARD_MAX_CONNECTIONS: '100',
    KEYWARD_HEADER_SECONDS: '600',
  };
  server = await startKeyward(scratchFolder(), [], { env });
  realm = new Realm(server, 'limits');
  await realm.apply(STANDARD);
  joinToken = await realm.accessToken({ resource: DRS });
});
afterEach(() => expect(server.child.exitCode).toBeNull());

/** Writes until the server answers or hangs up, and gives all that it said. */
async function exchange({ port, ca }, head, filler = 0) {
  const [socket, chunk] = [connectTls({ host: '127.0.0.1', port, ca }), Buffer.alloc(64 * KIB, 'a')];
  let reply = '';
  const closed = new Promise((resolve) =>
    socket
      .on('data', (data) => (reply += data))
      .on('error', () => {})
      .on('close', resolve),
  );
  socket.write(head);
  for (let sent = 0; sent < filler && !reply && !socket.destroyed; sent += chunk.length)
    await new Promise((resolve) => socket.write(chunk, () => setImmediate(resolve)));
  if (filler) await Promise.race([closed, reply.includes('limit') || once(socket, 'data').catch(() => {})]);
  else await closed;
  socket.destroy();
  return reply;
}

test('a body of 256 KiB, and headers of 64', async () => {
  const post = (headers) => `POST /adfs/oauth2/token HTTP/1.1\r\nHost: ${realm.host}\r\n${headers}`;
  expect((await realm.clientCredentials({ filler: 'a'.repeat(255 * KIB) })).status).toBe(200);
  expect(await exchange(server, post(`Content-Length: ${1024 * MIB}\r\n\r\n`), 1024 * MIB)).toMatch(
    /^HTTP\/1.1 413[^]*limit of 262144 bytes/,
  );
  expect(await exchange(server, post(`Transfer-Encoding: chunked\r\n\r\n40000000\r\n`), 1024 * MIB)).toMatch(
    /^HTTP\/1.1 413[^]*limit of 262144 bytes/,
  );
  expect((await realm.clientCredentials({}, { filler: 'a'.repeat(63 * KIB) })).status).toBe(200);
  expect(await exchange(server, post('Filler: '), 1024 * MIB)).toMatch(/^HTTP\/1.1 431[^]*limit of 65536 bytes/);
});

test('RSA keys of 2048 to 8192 bits', async () => {
  const join = async (bits) => {
    const n = randomBytes(bits / 8)
      .fill(0xff, 0, 1)
      .fill(0xff, bits / 8 - 1)
      .toString('base64url');
    const TransportKey = encodeRsa1(createPublicKey({ format: 'jwk', key: { kty: 'RSA', n, e: 'AQAB' } })).toString(
      'base64',
    );
    return (await postJoin(realm, joinToken, await joinRequest({ TransportKey }))).json;
  };
  for (const bits of [2048, 8192]) expect(await join(bits)).toHaveProperty('Certificate');
  for (const bits of [512, 2040, 8200, 65_536]) expect((await join(bits)).Message).toMatch(/the limit is 2048 to 8192/);
});

test('JSON, ASN.1 and GraphQL nested 32 deep', async () => {
  const json = async (depth) => {
    const body = JSON.stringify(await joinRequest({ x: 0 })).replace(
      '"x":0',
      `"x":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}`,
    );
    return (
      await realm.send('/EnrollmentServer/device?api-version=1.0', {
        body,
        headers: { authorization: `Bearer ${joinToken}` },
      })
    ).text;
  };
  const asn1 = async (depth) => {
    const wrap = (inner) => Buffer.concat([Buffer.of(0x30, 0x82, inner.length >> 8, inner.length & 0xff), inner]);
    const Data = Array.from({ length: depth - 1 })
      .reduce(wrap, Buffer.of(5, 0))
      .toString('base64');
    return (await postJoin(realm, joinToken, await joinRequest({ CertificateRequest: { Type: 'pkcs10', Data } }))).text;
  };
  const graphql = async (depth) =>
    (
      await server.admin('POST', '/../../graphql', {
        query: `{${'...{'.repeat(depth - 1)}__typename${'}'.repeat(depth)}`,
      })
    ).text;
  expect([await json(32), await asn1(32), await graphql(32)]).toEqual(
    [/Certificate/, /not a signed ASN.1 structure/, /"Query"/].map((text) => expect.stringMatching(text)),
  );
  for (const text of [await json(100_000), await asn1(4000), await graphql(600)])
    expect(text).toMatch(/deeper than the limit of 32/);
  expect(await graphql(40_000)).toMatch(/2000 tokens/);
});

test('a page of 1,000', async () => {
  expect((await realm.admin('GET', '/events?limit=1000')).status).toBe(200);
  expect((await realm.admin('GET', '/events?limit=1000000000')).json.detail).toMatch(/limit of 1000/);
});

test('10 wrong passwords', async () => {
  const username = await realm.newUser();
  const guess = async (count) => {
    for (let tried = 0; tried < count; tried++) await realm.password({ username, password: 'wrong' });
  };
  await guess(9);
  expect((await realm.password({ username })).status).toBe(200);
  await guess(100);
  expectRefusal(await realm.password({ username }), 'invalid_grant', /limit of 10 wrong passwords/);
});

test('a full queue of password checks sheds the rest with 503 and Retry-After', async () => {
  const flood = (count) => times(count, (at) => realm.password({ username: `nobody${count}-${at}` }));
  expect(new Set((await flood(8)).map(({ status }) => status))).toEqual(new Set([400]));
  const shed = (await flood(200)).filter(({ status }) => status !== 400);
  const replies = shed.map(
    ({ status, headers, json }) => `${status} ${headers['retry-after']} ${json.error_description}`,
  );
  expect(replies).toContain('503 1 the limit of 8 waiting password checks is reached');
  // Requests that arrive in one turn of the event loop meet the bound on all the realm's queues first.
  expect(replies.filter((reply) => !/^503 1 the limit of (8 waiting|32) password checks/.test(reply))).toEqual([]);
});

test('an outbound fetch of 1 MiB and 5 seconds', async () => {
  const fetching = async (path) => {
    const id = `fetch-${path}`;
    await realm.apply({
      clients: [{ ...STANDARD.clients[1], id, secret: undefined, jwksUri: `${site.origin}/${path}` }],
    });
    const client_assertion = signWithRsaKey(
      rsaKey('client').privateKey,
      { kid: 'a' },
      { iss: id, sub: id, aud: realm.authority, exp: Math.floor(Date.now() / 1000) + 300 },
    );
    return realm.clientCredentials({
      client_id: id,
      client_secret: undefined,
      client_assertion,
      client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    });
  };
  expect((await fetching(MIB - 1)).status).toBe(200);
  expectRefusal(await fetching(64 * MIB), 'invalid_client', /limit of 1048576 bytes/);
  expectRefusal(await fetching('silent'), 'invalid_client', /limit of 5 s/);
});

test('a connection that is silent or slow at any stage is closed', async () => {
  const env = { KEYWARD_DATABASE_URL: await newDatabase(), KEYWARD_HEADER_SECONDS: '1' };
  const hasty = await startKeyward(scratchFolder(), [], { env });
  const closes = (socket) =>
    new Promise((resolve) =>
      socket
        .on('error', () => {})
        .on('close', resolve)
        .resume(),
    );
  const dripping = (head) => {
    const socket = connectTls({ host: '127.0.0.1', port: hasty.port, ca: hasty.ca });
    const drip = setInterval(() => socket.write('a'), 200);
    socket.write(head);
    return closes(socket).then(() => clearInterval(drip));
  };
  const [request, body] = ['POST /adfs/oauth2/token HTTP/1.1\r\nHost: a\r\n', 'Content-Length: 100000\r\n\r\n'];
  await Promise.all([
    closes(connect(hasty.port, '127.0.0.1')),
    exchange(hasty, ''),
    dripping(`${request}Slow: `),
    dripping(request + body),
    exchange(hasty, request + body),
  ]);
  expect((await until(() => hasty.http(`https://127.0.0.1:${hasty.port}/readyz`).catch(() => undefined))).status).toBe(
    200,
  );
});

test('connections beyond the limit are closed at once, and the others are kept', async () => {
  const sockets = Array.from({ length: 150 }, () =>
    connect(server.port, '127.0.0.1')
      .on('error', () => {})
      .resume(),
  );
  await until(() => sockets.filter(({ closed }) => closed).length >= 50);
  expect(sockets.some(({ closed }) => !closed)).toBe(true);
  for (const socket of sockets) socket.destroy();
});
