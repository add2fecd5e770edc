import { isPublicAddress, Outbound, readSettings } from '@keyward/platform';
import { atEnd } from '../support/basics.js';
import { startSite } from '../support/certificates.js';

let site;
beforeAll(async () => {
  const routes = {
    '/ok': (response) => response.end('fine'),
    '/moved': (response) => response.writeHead(302, { location: '/ok' }).end(),
    '/large': (response) => response.end(Buffer.alloc(1024 * 1024 + 1)),
    '/silent': () => {},
  };
  site = await startSite((request, response) => routes[request.url](response));
});

function outbound(flags) {
  const fetcher = new Outbound(readSettings({}, flags));
  atEnd(() => fetcher.onApplicationShutdown());
  return fetcher;
}

test('a private address is not called, however it is written, unless the operator allows it', async () => {
  const guarded = outbound({ fetchCaFile: site.settings.fetchCaFile });
  for (const host of ['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]']) {
    await expect(guarded.fetch(`https://${host}:${site.port}/ok`)).rejects.toThrow(/private/);
  }
  expect(site.requests).toEqual([]);
  expect(String(await outbound(site.settings).fetch(`${site.origin}/ok`))).toBe('fine');
});

test('addresses are told apart without being called', () => {
  expect(
    [
      '10.1.2.3',
      '169.254.0.1',
      '172.31.0.1',
      '100.64.0.1',
      '0.0.0.0',
      '::1',
      'fd00::1',
      'fe80::1',
      '::ffff:10.0.0.1',
    ].filter(isPublicAddress),
  ).toEqual([]);
  expect(['172.32.0.1', '2a00::1'].every(isPublicAddress)).toBe(true);
});

test('plain HTTP, a redirect, a large reply and a silent server all fail', async () => {
  const fetcher = outbound(site.settings);
  await expect(fetcher.fetch(`http://127.0.0.1:${site.port}/ok`)).rejects.toThrow(/not HTTPS/);
  await expect(fetcher.fetch(`${site.origin}/moved`)).rejects.toThrow(/answered 302/);
  await expect(fetcher.fetch(`${site.origin}/large`)).rejects.toThrow(/larger than the limit/);
  await expect(outbound({ ...site.settings, fetchSeconds: 1 }).fetch(`${site.origin}/silent`)).rejects.toThrow(
    /limit of 1 s/,
  );
});
