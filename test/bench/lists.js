// Compares the cost of a page of the admin API in a small installation and in a large one.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Agent, fetch } from 'undici';
import { Server } from '../../dist/apps/cli/src/server/server.js';
import { withKeyFiles } from '../../dist/apps/cli/src/server/store.js';
import { readSettings } from '../../dist/libs/platform/src/index.js';

const [ROUNDS, REQUESTS] = [5, 20];

/** Lists read only the projections, so one user and one realm are made through the API and their rows are copied. */
async function seed({ database }, users, realms) {
  await database.query(
    `INSERT INTO users SELECT copy.* FROM users u, generate_series(2, $1) n, concat('user', n) account,
       concat(account, '@bench.test') upn, concat('smith', md5(account)) surname, jsonb_populate_record(u, jsonb_build_object(
       'id', gen_random_uuid(), 'upn_key', upn, 'name_key', upn, 'account_key', account, 'dn_key', upn, 'display_key', 'pat ' || surname, 'surname_key', surname,
       'profile', profile || jsonb_build_object('upn', upn, 'samAccountName', account, 'guid', gen_random_uuid(), 'sid', 'S-1-5-21-' || n, 'surname', surname)
     )) copy WHERE u.upn_key = 'user1@bench.test'`,
    [users],
  );
  await database.query(
    `INSERT INTO realms SELECT id, id, version, 'realm' || n, domain_sid, secret_id, keytab_id, settings
     FROM (SELECT n, gen_random_uuid() AS id FROM generate_series(2, $1) n) ids,
       (SELECT version, domain_sid, secret_id, keytab_id, settings FROM realms WHERE name = 'realm1') model`,
    [realms],
  );
  await database.query('ANALYZE');
}

async function start(users, realms, cleanups) {
  const dataDir = mkdtempSync(join(tmpdir(), 'keyward-bench-'));
  const settings = withKeyFiles(
    readSettings({}, { dataDir, port: 0, adminPort: 0, logLevel: 'error', adminKey: randomBytes(24).toString('hex') }),
  );
  const server = await Server.start(settings);
  cleanups.push(() => server.stop().then(() => rmSync(dataDir, { recursive: true })));
  const dispatcher = new Agent({ connections: 1, connect: { ca: readFileSync(join(dataDir, 'tls/ca.pem')) } });
  const send = async (path, body) => {
    const init = {
      dispatcher,
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: { authorization: `Bearer ${settings.adminKey}` },
    };
    const response = await fetch(`https://127.0.0.1:${server.ports.admin}/api/v1${path}`, init);
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  };
  await send('/realms', { name: 'realm1', hosts: ['bench.test'] });
  await send('/realms/realm1/users', { upn: 'user1@bench.test' });
  await seed(server, users, realms);
  return { send, late: (await send('/realms/realm1/users?search=user9&limit=1')).next };
}

/** Each page has the same number of items in both installations. */
const PAGES = {
  'Users, the first page': () => '/realms/realm1/users?limit=50',
  'Users, a late page': ({ late }) => `/realms/realm1/users?limit=50&after=${late}`,
  'Users, a search that all match': () => '/realms/realm1/users?limit=50&search=user',
  'Users, a search by surname': () => '/realms/realm1/users?limit=20&search=smitha',
  'Users, a search that none match': () => '/realms/realm1/users?limit=50&search=nobody',
  'Realms, the first page': () => '/realms?limit=9',
  'Realms, a search': () => '/realms?limit=1&search=realm7',
};

async function measure(installation, pathOf) {
  const [start, counts] = [performance.now(), new Set()];
  for (let turn = 0; turn < REQUESTS; turn++) counts.add((await installation.send(pathOf(installation))).items.length);
  return { time: performance.now() - start, items: [...counts].join() };
}

const cleanups = [];
try {
  const [small, large] = [await start(1000, 10, cleanups), await start(100_000, 1000, cleanups)];
  console.log(
    `\nTime of a page with 100,000 users and 1,000 realms / with 1,000 and 10, medians of ${ROUNDS} rounds\n`,
  );
  for (const [name, pathOf] of Object.entries(PAGES)) {
    const ratios = [];
    for (let round = 0; round <= ROUNDS; round++) {
      const [few, many] = [await measure(small, pathOf), await measure(large, pathOf)];
      if (few.items !== many.items) throw new Error(`${name}: the pages have ${few.items} and ${many.items} items`);
      if (round > 0) ratios.push(many.time / few.time);
    }
    const sorted = ratios.sort((a, b) => a - b).map((ratio) => ratio.toFixed(2));
    console.log(`${name.padEnd(46)}${sorted[ROUNDS >> 1].padStart(6)}  (${sorted[0]} to ${sorted.at(-1)})`);
  }
} finally {
  for (const cleanup of cleanups) await cleanup();
}
