import { PassportClient } from './passport-client.js';

// Replies that the specification allows and that Keyward's own servers never send.
const CONFIG = 'https://login.test/rdr/pprdr.asp';
const configuration = (version, login = 'login.test') => [
  404,
  { passporturls: `DARealm=R,DALogin=${login}/login,ConfigVersion=${version}` },
];
const challenge = (status = 302) => [status, { 'www-authenticate': 'Passport1.4 id=1' }];
const failed = (extra = '') => [401, { 'www-authenticate': `Passport1.4 da-status=failed,srealm=R${extra}` }];
const success = (headers = {}) => [
  403,
  { 'authentication-info': 'Passport1.4 da-status=success,from-PP=t,ru=https://site.test/', ...headers },
];

function scripted(...replies) {
  const [sent, prompts] = [[], []];
  const fetch = async (url, init) => {
    sent.push({ url, ...Object.fromEntries(init.headers) });
    const [status, headers] = replies.shift() ?? [200, {}];
    return new Response(null, { status, headers });
  };
  const prompt = (asked) => (prompts.push(asked), { signInName: 'a@b.c', password: 'p' });
  const client = new PassportClient({ configurationUrl: CONFIG, fetch, prompt });
  return { get: async (url = 'https://site.test/') => (await client.fetch(url)).status, sent, prompts };
}

test('a challenge counts on a 401 too, and the other messages under any status', async () => {
  const setToken = [404, { 'authentication-info': 'Passport1.4 tname=A', 'set-cookie': 'A=1' }];
  const { get, sent } = scripted(challenge(401), configuration(1), success(), setToken);
  expect([await get(), await get(), sent[3].authorization, sent[4].cookie]).toEqual([
    404,
    200,
    'Passport1.4 from-PP=t',
    'A=1',
  ]);
});

test('a challenge under another status is not one', async () => {
  const { get, sent } = scripted(challenge(403));
  expect([await get(), sent.length]).toEqual([403, 1]);
  const server = scripted(challenge(), configuration(1), [403, failed()[1]]);
  expect([await server.get(), server.prompts]).toEqual([403, []]);
});

test('prompt overrides a cached password, and co-branding reaches the user', async () => {
  const { get, prompts } = scripted(
    challenge(),
    configuration(1),
    failed(),
    success(),
    [200],
    challenge(),
    failed(',prompt,cburl=https://brand.test/,cbtxt=Hi%20there'),
    success(),
  );
  expect([await get(), await get(), prompts[1]]).toEqual([
    200,
    200,
    { realm: 'R', again: false, coBrandingText: 'Hi there', coBrandingUrl: 'https://brand.test/' },
  ]);
});

test('a configuration that is not newer is not taken', async () => {
  const { get, sent } = scripted(
    challenge(),
    configuration(5),
    success({ passportconfig: 'ConfigVersion=6' }),
    configuration(5, 'other.test'),
    [200],
    challenge(),
    success(),
  );
  expect([await get(), await get(), sent[3].url, sent[6].url]).toEqual([200, 200, CONFIG, 'https://login.test/login']);
});

test("the Logout message alone drops the server's cookie", async () => {
  const { get, sent } = scripted(
    [200, { 'set-cookie': 'PPAuth=1' }],
    [500, { 'authentication-info': 'Passport1.4 da-status=logout' }],
  );
  for (let turn = 0; turn < 3; turn++) await get('https://login.test/');
  expect(sent.map(({ cookie }) => cookie)).toEqual([undefined, 'PPAuth=1', undefined]);
});

test('after Set Token, a new challenge from the same site is no error', async () => {
  const onward = [302, { 'authentication-info': 'Passport1.4 tname=A', location: '/other' }];
  expect(await scripted(challenge(), configuration(1), success(), onward, challenge(), success()).get()).toBe(200);
});
