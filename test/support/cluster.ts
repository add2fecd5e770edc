import { newDatabase, scratchFolder, sql } from './basics.js';
import { httpClient } from './http.js';
import { keyward, KEYWARD, launch, startKeyward, waitFor } from './processes.js';
import { Realm, STANDARD } from './realm.js';

/** One app as a process of its own. */
export async function serve(app, env, { node = process.execPath, main = KEYWARD, ...options } = {}) {
  const started = launch(node, [main, 'serve', app], {
    env: { KEYWARD_PORT: '0', KEYWARD_ADMIN_PORT: '0', ...env },
    ...options,
  });
  return { ...started, port: Number((await waitFor(started, /ready on port (\d+)\.\n/))[1]) };
}

/** Two `keyward start` processes on one Postgres, and two realms. `other(realm)` is that realm through the second. */
export async function startCluster(settings = {}) {
  const [dataDir, url] = [scratchFolder(), await newDatabase()];
  const env = {
    KEYWARD_DATABASE_URL: url,
    KEYWARD_DATA_DIR: dataDir,
    KEYWARD_DATABASE_POOL: '6',
    KEYWARD_SEAL_SECONDS: '86400',
    ...settings,
  };
  const processes = await Promise.all([0, 1].map(() => startKeyward(dataDir, [], { env })));
  const [first, second] = processes;
  const realms = [new Realm(first, 'north'), new Realm(first, 'south')];
  await Promise.all(realms.map((realm) => realm.apply(STANDARD)));
  const viaSecond = httpClient(first.ca, second.port);
  return {
    env,
    url,
    dataDir,
    processes,
    realms,
    other: (realm) => new Realm(first, realm.name, viaSecond),
    query: (text, values?) => sql(url, text, values),
    verify: () => keyward(['replay', '--verify'], { env }),
  };
}
