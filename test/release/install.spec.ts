// The product as others get it: installed outside the checkout, on the Node that runs npm.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { EmbeddedPostgres } from '@keyward/platform';
import { atEnd, ROOT, scratchFolder } from '../support/basics.js';
import { caOf, httpClient } from '../support/http.js';
import { succeed } from '../support/outside.js';
import { launch, OLDEST_NODE, OUTSIDE_CHECKOUT, waitFor } from '../support/processes.js';

jest.setTimeout(900_000);

const env = OUTSIDE_CHECKOUT;
const npm = (cwd, ...args) => succeed('npm', [...args, '--no-audit', '--no-fund'], { cwd, env });

const SOURCES = {
  'npm pack': async () => {
    const folder = scratchFolder();
    await npm(ROOT, 'pack', '--pack-destination', folder);
    return join(folder, readdirSync(folder)[0]);
  },
  'the last commit, by a git URL': () => `git+file://${ROOT}`,
};

describe.each(Object.keys(SOURCES))('from %s', (source) => {
  const cwd = join(scratchFolder(), 'app');
  const [put, bin] = [(name, text) => writeFileSync(join(cwd, name), text), join(cwd, 'node_modules/.bin/keyward')];

  beforeAll(async () => {
    mkdirSync(cwd);
    put('package.json', '{ "type": "module" }');
    await npm(cwd, 'install', await SOURCES[source](), '@types/node@20');
  });

  test('keyward demo runs', async () => {
    expect(await succeed(bin, ['demo'], { cwd, env })).toMatch(/its next request is refused/);
  });

  test('keyward start serves its realm and its console', async () => {
    atEnd(() => new EmbeddedPostgres(join(cwd, '.keyward')).stop());
    const server = launch(bin, ['start', '--port', '0', '--admin-port', '0'], { cwd, env });
    const [, realm, consoleUrl] = await waitFor(server, /Realm demo: (\S+)[^]*Console: (\S+)[^]*is ready/);
    const http = httpClient(caOf(join(cwd, '.keyward')));
    expect((await http(`${realm}/.well-known/openid-configuration`)).json.issuer).toBe(realm);
    const script = /<script[^>]* src="([^"]*)"/.exec((await http(consoleUrl)).text)[1];
    expect((await http(new URL(script, consoleUrl))).headers['content-type']).toMatch(/javascript/);
    expect((await server.stop()).status).toBe(0);
  });

  test('keyward/client has types, and loads no server code', async () => {
    put(
      'use.ts',
      "import { Broker, passportMiddleware } from 'keyward/client';\n// @ts-expect-error The id is a number.\npassportMiddleware({ server: '', id: '', key: '', origin: '' });\nexport const id = (broker: Broker): string => broker.state.deviceId;",
    );
    await succeed(
      join(ROOT, 'node_modules/.bin/tsc'),
      ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', 'use.ts'],
      { cwd, env },
    );
    put(
      'hooks.js',
      "import { writeSync } from 'node:fs';\nexport const load = (url, context, next) => (writeSync(1, `${url}\\n`), next(url, context));",
    );
    put(
      'use.js',
      "import { register } from 'node:module';\nregister('./hooks.js', import.meta.url);\nawait import('keyward/client');",
    );
    const loaded = (await succeed(OLDEST_NODE, ['use.js'], { cwd, env }))
      .split('\n')
      .filter((url) => url.startsWith('file:'));
    expect(new Set(loaded.flatMap((url) => /keyward\/dist\/(\w+\/[^/]+)/.exec(url)?.[1] ?? []))).toEqual(
      new Set(['libs/client', 'libs/wire']),
    );
    expect(loaded.filter((url) => /node_modules\/(@nestjs|typeorm|pg|fastify)\//.test(url))).toEqual([]);
  });
});
