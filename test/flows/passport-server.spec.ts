import { connect } from 'node:tls';
import { Partner } from '@keyward/client';
import { times } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { newPartnerKey, startPartner } from '../support/partner.js';
import { PASSWORD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm, site;
const PASSPORT = {
  realmName: 'Contoso',
  coBranding: { text: 'Hi, you\u2019re at Contoso', url: 'https://brand.test/a,b' },
  otherServers: { 'Fabrikam.test': 'https://other.test/login2.srf' },
};

beforeAll(async () => {
  world = await World.start();
  realm = await world.realm({ passport: PASSPORT });
  site = await startPartner(realm, 507);
});

/** Sends literal bytes, and gives the reply's bytes. */
async function raw(request, encoding = 'utf8') {
  const socket = connect({ host: '127.0.0.1', port: world.port, servername: `${realm.name}.localhost`, ca: world.ca });
  socket.write(request, encoding);
  return Buffer.concat(await socket.toArray()).toString('latin1');
}

const send = (fields, { path = '/login2.srf', cookie = '', encoding = 'utf8' } = {}) =>
  raw(
    `GET ${path} HTTP/1.1\r\nHost: ${realm.host}\r\nAuthorization: ${fields}\r\nCookie: ${cookie}\r\nConnection: close\r\n\r\n`,
    encoding,
  );
const signIn = (name = 'jane%40contoso.test', challenge = 'id=507', pwd = encodeURIComponent(PASSWORD)) =>
  send(`Passport1.4 sign-in=${name},pwd=${pwd},OrgVerb=GET,OrgUrl=x,${challenge}`);
const tokenRequest = (cookie, challenge = 'id=507') =>
  send(`Passport1.4 tname=,OrgVerb=GET,OrgUrl=x,${challenge}`, { cookie });
const header = (reply, name) => new RegExp(`\r\n${name}: (.*)\r\n`).exec(reply)?.[1];
const statusOf = (reply) => /da-status=([\w-]+)/.exec(reply)?.[1];
const ticketOf = (reply) => /from-PP=('[^']*')/.exec(reply)[1];
const cookieOf = (reply) => header(reply, 'Set-Cookie').split(';')[0];
const present = (ticket, options = {}) =>
  new Partner({ ...site.options, ...options }).check('/', { authorization: `Passport1.4 from-PP=${ticket}` });

test("the exchange of the specification's section 4, a second partner without a password, and logout", async () => {
  const first = await world.http(`${site.origin}/page?a=1`);
  expect([first.status, first.headers.location.split('?')[0]]).toEqual([302, realm.url('/login.srf')]);
  const challenge = first.headers['www-authenticate'].replace('Passport1.4 ', '');
  expect(challenge).toMatch(/^lc=1033,id=507,ru=http%3A%2F%2F127[^,]+,ct=\d+,kv=\d+$/);

  expect(statusOf(await tokenRequest('', challenge))).toBe('failed');
  const signedIn = await signIn(undefined, `ts=0,${challenge}`);
  const ru = /,ru=(.*)\r/.exec(signedIn)[1];
  const page = await world.http(ru, { headers: { authorization: `Passport1.4 from-PP=${ticketOf(signedIn)}` } });
  expect(page.json).toMatchObject({
    url: '/page?a=1',
    user: { signInName: 'Jane@contoso.test', displayName: 'Jane Example', amr: ['pwd'] },
  });
  expect(page.headers['authentication-info']).toBe('Passport1.4 tname=MSPAuth-507');
  const siteCookie = page.headers['set-cookie'].split(';')[0];
  expect(siteCookie).toBe(`MSPAuth-507=${ticketOf(signedIn).slice(1, -1)}`);
  expect((await world.http(ru, { headers: { cookie: siteCookie } })).status).toBe(200);

  const second = await startPartner(realm, 508);
  const entered = present(ticketOf(await tokenRequest(cookieOf(signedIn), 'id=508')), second.options);
  expect([entered.user.signInName, entered.user.id === page.json.user.id]).toEqual(['Jane@contoso.test', false]);

  const out = await send('', { path: '/logout.srf', cookie: cookieOf(signedIn) });
  expect([header(out, 'Authentication-Info'), header(out, 'Set-Cookie')]).toEqual([
    'Passport1.4 da-status=logout',
    expect.stringContaining('Max-Age=0'),
  ]);
  expect(statusOf(await tokenRequest(cookieOf(signedIn)))).toBe('failed');
  expect(await realm.events('activity', 'PassportTicketIssued')).toHaveLength(2);
});

describe('what real clients send', () => {
  beforeAll(() =>
    realm.apply({
      users: [
        { upn: 'a@b.c', password: 'p,100%+é à' },
        { upn: 'raw@b.c', password: '100%+é x=à' },
      ],
    }),
  );
  const PWD = 'p%2C100%25%2B%C3%A9%20%C3%A0';
  const CLASSIC = 'lc=1033,id=507,tw=40,fs=1,ct=1200,kpp=1,kv=5,ver=2.1.0173.1,tpf=0123456789abcdef0123456789abcdef';

  test.each([
    [
      'the order of the specification',
      `Passport1.4 sign-in=a%40b.c,pwd=${PWD},elapsed-time=0,OrgVerb=GET,OrgUrl=https://p.test/,${CLASSIC}`,
    ],
    [
      "Messenger's order, with an encoded OrgURL and no elapsed-time",
      `Passport1.4 OrgVerb=GET,OrgURL=http%3A%2F%2Fmessenger%2Emsn%2Ecom,sign-in=a%40b%2Ec,pwd=${PWD},${CLASSIC}`,
    ],
    [
      'a raw name and a raw password',
      `Passport1.4 OrgVerb=GET,OrgURL=http://p.test,sign-in=raw@b.c,pwd=100%+é x=à,${CLASSIC}`,
    ],
    ['a plus that is a plus', `Passport1.4 sign-in=a@b.c,pwd=p%2C100%25+%C3%A9%20%C3%A0,id=507`],
    [
      'spaces after commas',
      `Passport1.4  sign-in=a%40b.c, pwd=${PWD}, elapsed-time=0, OrgVerb=GET, OrgUrl=https://p.test/, id=507`,
    ],
    ['any letter case', `passport1.4 SIGN-IN=A%40B.C,PWD=${PWD},ID=507`],
    [
      'a WebDAV verb, stray tokens and the word undefined',
      `Passport1.4 sign-in=a%40b.c,pwd=${PWD},OrgVerb=PROPFIND,OrgUrl=https://p.test/a%2Cb,c,id=9,undefined,${CLASSIC}`,
    ],
    ['the echoed custom token', `Passport1.4 sign-in=a%40b.c,pwd=${PWD},OrgVerb=GET,OrgUrl=x,ts=0,${CLASSIC}`],
    [
      'a rebuilt challenge with (null)',
      `Passport1.4 sign-in=a%40b.c,pwd=${PWD},lc=1033,id=507,tw=(null),ru=(null),ct=1400,kv=(null),tpf=(null)`,
    ],
    [
      'no ru, and a brace in OrgURL',
      `Passport1.4 OrgVerb=GET,OrgURL=http%3A%2F%2Fp.test},sign-in=a%40b.c,pwd=${PWD},id=507`,
    ],
  ])('signs in with %s', async (_, fields) => {
    expect(present(ticketOf(await send(fields)))).toHaveProperty('user');
  });

  test('a password in Latin-1, at /login2.asp, and a constant challenge for partner 1', async () => {
    await startPartner(realm, 1);
    const fields = 'Passport1.4 sign-in=raw@b.c,pwd=100%+é x=à,ct=1,rver=1,wp=FS_40SEC_0_COMPACT,lc=1,id=1';
    expect(statusOf(await send(fields, { path: '/login2.asp', encoding: 'latin1' }))).toBe('success');
  });

  test('a password that a client has cut short or form-encoded is simply wrong', async () => {
    for (const pwd of [PASSWORD.slice(0, 16), PASSWORD.replaceAll(' ', '+')])
      expect(statusOf(await signIn('jane', 'id=507', pwd))).toBe('failed');
  });
});

describe('replies, byte for byte', () => {
  test('the Token Response', async () => {
    const reply = await signIn(undefined, `id=507,ru=${encodeURIComponent(`${site.origin}/a,b?c='\r\nX: y`)}`);
    expect(reply).toMatch(/^HTTP\/1\.1 200 OK\r\n/);
    expect(header(reply, 'Authentication-Info').replace(/t=[\w-]+/, 't=T')).toBe(
      `Passport1.4 da-status=success,tname=PPAuth-${realm.name},from-PP='t=T&p=',ru=${site.origin}/a%2Cb?c=%27X:%20y`,
    );
    expect([header(reply, 'PassportConfig'), header(reply, 'Set-Cookie')]).toEqual([
      expect.stringMatching(/^ConfigVersion=\d+$/),
      expect.stringMatching(/; Secure; HttpOnly$/),
    ]);
  });

  test('the challenge, which asks for a prompt only after bad credentials', async () => {
    const branding = 'cburl=https://brand.test/a%2Cb,cbtxt=Hi%2C%20you%E2%80%99re%20at%20Contoso';
    const wrong = await signIn('nobody%40contoso.test');
    expect(wrong).toMatch(/^HTTP\/1\.1 401 Unauthorized\r\n/);
    expect(header(wrong, 'WWW-Authenticate')).toBe(
      `Passport1.4 da-status=failed,srealm=Contoso,ts=0,prompt,${branding}`,
    );
    expect(header(await tokenRequest('PPAuth=x'), 'WWW-Authenticate')).toBe(
      `Passport1.4 da-status=failed,srealm=Contoso,ts=0,${branding}`,
    );
    expect(header(await tokenRequest('', 'id=2'), 'WWW-Authenticate')).toBe(
      `Passport1.4 da-status=failed-noretry,srealm=Contoso,ts=0,${branding}`,
    );
  });

  test('the redirect, for a domain of another server', async () => {
    const reply = await signIn('x%40FABRIKAM.test', 'id=2');
    expect([reply.slice(0, 12), header(reply, 'Location'), header(reply, 'Authentication-Info')]).toEqual([
      'HTTP/1.1 302',
      'https://other.test/login2.srf',
      'Passport1.4 da-status=redir',
    ]);
  });

  test("the partner's challenge is a short 302, with its header's case", async () => {
    const { status, headers } = new Partner(site.options).check(`/a?${'x'.repeat(3000)}`, {});
    expect([status, headers['WWW-Authenticate'].length < 1024]).toEqual([302, true]);
  });

  test('the configuration, in order, even for a bare request line; its version rises; every page is real', async () => {
    const urls = header(await raw('GET /rdr/pprdr.asp\r\n\r\n'), 'PassportURLs');
    const fields = Object.fromEntries(urls.split(',').map((field) => field.split('=')));
    expect(Object.keys(fields)).toEqual([
      'DARealm',
      'DALogin',
      'DAReg',
      'Properties',
      'Privacy',
      'GeneralRedir',
      'Help',
      'ConfigVersion',
    ]);
    expect(fields).toMatchObject({ DARealm: 'Contoso', DALogin: `${realm.host}/login2.srf` });
    for (const name of ['DAReg', 'Properties', 'Privacy', 'GeneralRedir', 'Help'])
      expect(await world.http(fields[name])).toMatchObject({ status: 200, text: expect.stringContaining('<h1>') });
    await realm.apply({ passport: { loginUrlWithScheme: true } });
    const { passporturls } = (await realm.send('/rdr/pprdr.asp')).headers;
    expect(passporturls).toMatch(new RegExp(`DALogin=https://.*,ConfigVersion=${Number(fields.ConfigVersion) + 1}$`));
  });
});

describe('refusals', () => {
  test('a garbled, huge or repeating header gets failed-noretry', async () => {
    for (const fields of [
      '',
      'Basic eDp5',
      'Passport1.4',
      'Passport1.4 ,,=,%%',
      `Passport1.4 id=507,x=${'x'.repeat(30_000)}`,
      'Passport1.4 sign-in=a,Sign-In=b,pwd=c,id=507',
      'Passport1.4 sign-in=a,pwd=b,pwd=c,id=507',
      'Passport1.4 sign-in=a,pwd=b,elapsed-time=x,id=507',
    ]) {
      const reply = await send(fields);
      expect([reply.slice(0, 12), statusOf(reply)]).toEqual(['HTTP/1.1 401', 'failed-noretry']);
    }
    expect(statusOf(await signIn('%00%ff'))).toBe('failed');
  });

  test('a bad challenge gets failed-noretry, with a password or a cookie', async () => {
    await startPartner(realm, 600, { returnUrls: ['https://p.test/app'] });
    const cookie = cookieOf(await signIn());
    const outside = [
      'https://other.test/app',
      'https://p.test/application',
      'https://p.test/app/../x',
      'https://p.test/app/..%2Fx',
      'http://p.test/app',
      'https://p.test@other.test/app',
    ];
    for (const challenge of ['id=999', ...outside.map((ru) => `id=600,ru=${encodeURIComponent(ru)}`)]) {
      expect([statusOf(await signIn(undefined, challenge)), statusOf(await tokenRequest(cookie, challenge))]).toEqual([
        'failed-noretry',
        'failed-noretry',
      ]);
    }
    expect(statusOf(await tokenRequest(cookie, 'id=600,ru=https%3A%2F%2Fp.test%2Fapp%2Fx'))).toBe('success');
  });

  test('a password cached for too long must be typed again', async () => {
    expect(statusOf(await signIn(undefined, 'elapsed-time=86400,id=507'))).toBe('success');
    expect(await signIn(undefined, 'elapsed-time=86401,id=507')).toMatch(
      /da-status=failed,srealm=Contoso,ts=0,prompt,/,
    );
  });

  test('a password alone never passes a user or partner that requires MFA, nor a group rule', async () => {
    await startPartner(realm, 601, { requireMfa: true });
    await startPartner(realm, 602, { allowedGroups: ['Engineering'] });
    const replies = [
      await signIn(undefined, 'id=601'),
      await tokenRequest(cookieOf(await signIn()), 'id=601'),
      await signIn(await realm.newUser({ requireMfa: true })),
      await signIn(await realm.newUser(), 'id=602'),
    ];
    expect(replies.map((reply) => [statusOf(reply), header(reply, 'Set-Cookie')])).toEqual(
      Array(4).fill(['failed-noretry', undefined]),
    );
  });

  test('the lockout is the one of OAuth', async () => {
    const username = await realm.newUser();
    await times(5, () => signIn(username, 'id=507', 'wrong'));
    await times(5, () => realm.password({ username, password: 'wrong' }));
    expect(await signIn(username)).toMatch(/da-status=failed,[^]*locked/);
  });
});

describe('tickets', () => {
  test('work quoted or not, and get a new challenge if altered, expired, or for another partner or realm', async () => {
    const ticket = ticketOf(await signIn());
    for (const form of [ticket, ticket.slice(1, -1)]) expect(present(form)).toHaveProperty('user');
    const altered = ticket.slice(0, 40) + (ticket[40] === 'A' ? 'B' : 'A') + ticket.slice(41);
    const later = () => world.clock.now() + 901_000;
    for (const verdict of [
      present(altered),
      present(ticket, { now: later }),
      present(ticket, { id: 508 }),
      present(ticket, { server: 'https://other.test' }),
      present('x,pwd=1,pwd=2'),
    ]) {
      expect(verdict).toMatchObject({
        status: 302,
        headers: { 'WWW-Authenticate': expect.stringMatching(/^Passport1.4 lc=/) },
      });
    }
  });

  test('a key rotates with overlap, whichever side changes first', async () => {
    const [{ options, key: old }, next] = [await startPartner(realm, 603), newPartnerKey()];
    const enters = async (key) => {
      const challenge = new Partner({ ...options, key }).check('/', {}).headers['WWW-Authenticate'].slice(12);
      return 'user' in present(ticketOf(await signIn(undefined, challenge)), { ...options, key });
    };
    expect(await enters([next, old])).toBe(true);
    await realm.apply({
      passport: { partners: [{ id: 603, returnUrls: [options.origin], key: next, previousKey: old }] },
    });
    expect([await enters(old), await enters(next)]).toEqual([true, true]);
    await realm.apply({ passport: { partners: [{ id: 603, returnUrls: [options.origin], key: next }] } });
    expect([await enters(old), await enters(next)]).toEqual([false, true]);
  });

  test("a browser's ticket is worth nothing outside the browser that asked for it", async () => {
    const partner = new Partner(site.options);
    const { Location, 'Set-Cookie': cookie } = partner.check('/a', {}).headers;
    const browser = await (await new Browser(realm).open(Location.replace(realm.url(''), ''))).enterPassword();
    const landing = browser.page.headers.location.replace(site.origin, '');
    const ticket = landing.split('ppt=')[1];
    expect(partner.check(landing, {}).status).toBe(403);
    for (const verdict of [
      partner.check(landing, { cookie: 'MSPRequ-507=other' }),
      present(ticket),
      partner.check('/', { cookie: `MSPAuth-507=${ticket}` }),
    ]) {
      expect(verdict.headers).toHaveProperty('WWW-Authenticate');
    }
    const { headers } = partner.check(landing, { cookie });
    expect([headers.Location, partner.check('/a', { cookie: headers['Set-Cookie'] }).user.signInName]).toEqual([
      `${site.origin}/a`,
      'Jane@contoso.test',
    ]);
  });
});

test('all of this left the store sound', () => world.expectSound());
