import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassportClient, passportHook, passportMiddleware, passportUserOf } from '@keyward/client';
import express from 'express';
import Fastify from 'fastify';
import { atEnd, quietPort, ROOT, until } from '../support/basics.js';
import { listen, newPartnerKey, startPartner } from '../support/partner.js';
import { launch } from '../support/processes.js';
import { PASSWORD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, site;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm({ passport: { realmName: 'Contoso', coBranding: { text: 'Contoso sign-in' } } });
  site = await startPartner(realm, 507);
});

const JANE = { signInName: 'jane@contoso.test', password: PASSWORD };

/** A client that gives these answers in turn, and records its prompts and requests. `rewrite` may alter a reply's headers. */
function client(answers = [JANE], rewrite = undefined) {
  const [prompts, sent] = [[], []];
  const fetch = async (url, init) => {
    sent.push({ url, ...Object.fromEntries(init.headers) });
    const reply = await world.fetch(url, init);
    if (!rewrite) return reply;
    return new Response(await reply.text(), {
      status: reply.status,
      headers: [...reply.headers].map(([name, value]) => [name, rewrite(value)]),
    });
  };
  const prompt = (asked) => answers[prompts.push(asked) - 1];
  const passport = new PassportClient({
    configurationUrl: realm.url('/rdr/pprdr.asp'),
    fetch,
    prompt,
    now: () => world.clock.now(),
  });
  const json = async (url, init?) => JSON.parse(await (await passport.fetch(url, init)).text());
  return {
    passport,
    prompts,
    sent,
    json,
    signIns: () => sent.filter(({ authorization }) => authorization?.includes('pwd=')),
  };
}

test('the partner site of the manual runs as it stands', async () => {
  const [, program] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/passport.md'), 'utf8'));
  const [own, port, key] = [await world.realm(), await quietPort(), newPartnerKey()];
  await own.apply({ passport: { partners: [{ id: 507, key, returnUrls: [`http://localhost:${port}/`] }] } });
  launch(process.execPath, ['--input-type=module'], {
    input: program,
    cwd: ROOT,
    env: { KEYWARD_SERVER: own.url(''), PARTNER_KEY: key, PORT: `${port}` },
  });
  await until(() => world.http(`http://localhost:${port}/`).catch(() => false));
  const passport = new PassportClient({
    configurationUrl: own.url('/rdr/pprdr.asp'),
    fetch: world.fetch,
    prompt: () => JANE,
  });
  expect(await (await passport.fetch(`http://localhost:${port}/`)).text()).toBe('Hello, Jane@contoso.test');
});

test('goes through token request, sign-in and first request, and then uses its cookies', async () => {
  const { json, prompts, sent } = client();
  expect((await json(`${site.origin}/a,b`)).user.signInName).toBe('Jane@contoso.test');
  expect(prompts).toEqual([{ realm: 'Contoso', again: false, coBrandingText: 'Contoso sign-in' }]);
  const original = `OrgVerb=GET,OrgUrl=${site.origin}/a%2Cb`;
  expect(sent.map(({ authorization }) => authorization)).toEqual([
    undefined,
    undefined,
    expect.stringMatching(`^Passport1.4 tname=,${original},lc=1033,id=507,`),
    expect.stringMatching(
      `^Passport1.4 sign-in=jane%40contoso.test,pwd=[^,]+,elapsed-time=0,${original},ts=0,lc=1033,id=507,`,
    ),
    expect.stringMatching(/^Passport1.4 from-PP='t=/),
  ]);
  await json(site.origin);
  expect(sent).toHaveLength(6);
  await json((await startPartner(realm, 508)).origin);
  expect(prompts).toHaveLength(1);
});

test('asks again after a wrong password, and hands over the 401 when the user gives up or retrying is useless', async () => {
  const wrong = { ...JANE, password: 'wrong' };
  const patient = client([wrong, JANE]);
  expect([(await patient.json(site.origin)).method, patient.prompts.map(({ again }) => again)]).toEqual([
    'GET',
    [false, true],
  ]);
  expect((await client([wrong]).passport.fetch(site.origin)).status).toBe(401);
  const barred = client([JANE, JANE]);
  const reply = await barred.passport.fetch((await startPartner(realm, 509, { requireMfa: true })).origin);
  expect([reply.status, await reply.text(), barred.prompts.length]).toEqual([
    401,
    expect.stringMatching(/second factor/),
    1,
  ]);
});

test('sends cached credentials with their age, and prompts when they are too old', async () => {
  const { json, prompts, signIns } = client([JANE, JANE]);
  const ages = () =>
    signIns().map(({ authorization }) => Math.floor(/elapsed-time=(\d+)/.exec(authorization)[1] / 3600));
  await json(site.origin);
  for (const hours of [9, 16]) {
    world.clock.advance(hours * 3600);
    await json(site.origin);
  }
  expect([ages(), prompts.length]).toEqual([[0, 9, 25, 0], 2]);
});

test('fetches the configuration again only when its version has risen', async () => {
  const { json, sent } = client();
  const fetches = () => sent.filter(({ url }) => url.endsWith('pprdr.asp')).length;
  for (const [change, count] of [
    [{}, 1],
    [{}, 1],
    [{ passport: { realmName: 'Renamed' } }, 2],
  ]) {
    await realm.apply(change);
    world.clock.advance(901);
    await json(site.origin);
    expect(fetches()).toBe(count);
  }
});

test('gives no password to a server of another srealm, or over HTTP', async () => {
  const other = client([JANE], (value) => value.replace(/srealm=\w+/, 'srealm=Other'));
  expect([(await other.passport.fetch(site.origin)).status, other.prompts]).toEqual([401, []]);
  const plain = client([JANE], (value) => value.replace('DALogin=', 'DALogin=http://'));
  await expect(plain.passport.fetch(site.origin)).rejects.toMatchObject({ code: 'insecure_url' });
  expect(plain.signIns()).toEqual([]);
});

test('a second challenge is an error, and so are endless redirects', async () => {
  const stubborn = await startPartner(realm, 510, { key: newPartnerKey() });
  await expect(client().passport.fetch(stubborn.origin)).rejects.toMatchObject({ code: 'second_challenge' });
  const loop = await listen((_, response) => response.writeHead(302, { location: '/' }).end());
  await expect(client().passport.fetch(loop.origin)).rejects.toMatchObject({ code: 'too_many_redirects' });
});

test.each([
  ['query', `/items?filter=${'x'.repeat(900)}`],
  ['path', `/${'x'.repeat(900)}?page=2`],
])('a GET whose %s is too long for ru still reaches the address that the caller named', async (_, path) => {
  expect(await client().json(site.origin + path)).toMatchObject({ method: 'GET', url: path });
});

test('a write reaches the address that the caller named, and no other site can have it replayed', async () => {
  const path = `/items?filter=${'x'.repeat(900)}`;
  expect(await client().json(site.origin + path, { method: 'DELETE', body: 'mine' })).toMatchObject({
    method: 'DELETE',
    url: path,
    body: 'mine',
  });
  const challenge = `Passport1.4 id=507,ru=${site.origin}/delete,pwd=theirs`;
  for (const [status, headers] of [
    [307, { location: `${site.origin}/delete` }],
    [302, { 'www-authenticate': challenge }],
  ]) {
    const { origin } = await listen((_, response) => response.writeHead(status, headers).end());
    expect(await client().json(origin, { method: 'POST', body: 'theirs' })).toMatchObject({ method: 'GET', body: '' });
  }
});

test('follows a redirect to a second authentication server with the same message, and signs out of both', async () => {
  const second = await world.realm({
    users: [{ upn: 'fay@fabrikam.test', password: PASSWORD }],
    passport: { realmName: 'Renamed' },
  });
  const key = newPartnerKey();
  const shared = await startPartner(realm, 511, {}, { otherServers: [{ server: second.url(''), key }] });
  await second.apply({ passport: { partners: [{ id: 511, key, returnUrls: [shared.origin] }] } });
  await realm.apply({ passport: { otherServers: { 'fabrikam.test': second.url('/login2.srf') } } });
  const { passport, json, signIns } = client([{ signInName: 'fay@fabrikam.test', password: PASSWORD }]);
  expect((await json(shared.origin)).user).toMatchObject({ signInName: 'fay@fabrikam.test', server: second.host });
  const [first, repeated] = signIns();
  expect(repeated).toEqual({ url: second.url('/login2.srf'), authorization: first.authorization });
  await passport.logout();
  expect([
    (await second.events('activity', 'SessionEnded')).length,
    (await passport.fetch(shared.origin)).status,
  ]).toEqual([1, 401]);
});

describe('the middleware', () => {
  async function registered(id) {
    const { server, origin } = await listen();
    const options = { server: realm.url(''), id, key: newPartnerKey(), origin, now: () => world.clock.now() };
    await realm.apply({ passport: { partners: [{ id, key: options.key, returnUrls: [origin] }] } });
    return { server, origin, options };
  }

  async function expectGuarded(url) {
    expect((await world.http(url)).status).toBe(302);
    const { passport, sent } = client();
    const reply = await passport.fetch(url);
    expect([
      await reply.text(),
      reply.headers
        .getSetCookie()
        .map((line) => line.slice(0, 4))
        .sort(),
    ]).toEqual(['Jane Example', ['MSPA', 'own=']]);
    expect(sent.at(-1).url).toBe(url);
  }

  test('guards a router of Express', async () => {
    const { server, origin, options } = await registered(520);
    server.on(
      'request',
      express().use('/members', passportMiddleware(options), (request, response) =>
        response.cookie('own', '1').send(passportUserOf(request).displayName),
      ),
    );
    await expectGuarded(`${origin}/members/page`);
  });

  test('guards a Fastify app', async () => {
    const { server, origin, options } = await registered(521);
    const app = Fastify().addHook('onRequest', passportHook(options));
    app.get('/page', (request, reply) => reply.header('set-cookie', 'own=1').send(passportUserOf(request).displayName));
    await app.ready();
    atEnd(() => app.close());
    server.on('request', app.routing);
    await expectGuarded(`${origin}/page`);
  });

  test('refuses a key of the wrong size', () => {
    expect(() => passportMiddleware({ ...site.options, key: 'c2hvcnQ=' })).toThrow(/32 bytes/);
  });
});

test('all of this left the store sound', () => world.expectSound());
