import { spawn } from 'node:child_process';
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { Broker, fetchTrusting } from '../../dist/libs/client/src/index.js';
import { EmbeddedPostgres, freePort } from '../../dist/libs/platform/src/index.js';
import {
  decryptReply,
  DEVICE_REGISTRATION_RESOURCE as DRS,
  JWT_BEARER,
  signWithSessionKey,
} from '../../dist/libs/wire/src/index.js';
import { CONNECTIONS, load, post } from './load.js';

const [ROUNDS, SECONDS, WARM_UP, DEVICES] = [5, 5, 6, 16];
const API = 'https://api.test';
const [dataDir, SECRET] = [mkdtempSync(join(tmpdir(), 'keyward-bench-')), randomBytes(24).toString('hex')];
// Sealing is made frequent, so that its cost falls inside the run.
const SETTINGS = { KEYWARD_SEAL_SECONDS: '5', KEYWARD_REALM_RATE_LIMIT: '1000000' };
const children = [];

async function start(script, ...args) {
  const child = spawn(process.execPath, [join(import.meta.dirname, script), ...args], {
    env: { SECRET, ...SETTINGS, PATH: process.env.PATH },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  children.push(child);
  for await (const chunk of child.stdout.iterator({ destroyOnReturn: false })) {
    const port = /ready on port (\d+)/.exec(chunk)?.[1];
    if (port) return Number(port);
  }
  throw new Error(`${script} did not start`);
}

async function startKeyward() {
  const port = await freePort();
  const permissions = { [API]: ['read'], [DRS]: [] };
  const realm = {
    realm: 'bench',
    hosts: [`localhost:${port}`],
    deviceRegistration: { requireMfa: false },
    users: Array.from({ length: DEVICES }, (_, at) => ({ upn: `user${at}@bench.test`, password: SECRET })),
    resources: [{ id: API, scopes: ['read'] }],
    clients: [
      { id: 'service', type: 'confidential', secret: SECRET, grants: ['client_credentials'], permissions },
      { id: 'app', grants: ['password', 'refresh_token'], permissions },
    ],
  };
  writeFileSync(join(dataDir, 'realm.yaml'), JSON.stringify(realm));
  return start(
    '../../dist/apps/cli/src/main.js',
    'start',
    '--data-dir',
    dataDir,
    '--port',
    port,
    '--admin-port',
    '0',
    '--realm',
    join(dataDir, 'realm.yaml'),
  );
}

function clientCredentials(port, ca, path) {
  const form = {
    grant_type: 'client_credentials',
    client_id: 'service',
    client_secret: SECRET,
    resource: API,
    scope: 'read',
  };
  return {
    port,
    ca,
    requests: [post(`localhost:${port}`, path, form)],
    check: (body) => body.includes('"access_token":"ey'),
  };
}

async function prtExchange(port, ca) {
  const [host, fetch, keys, requests] = [`localhost:${port}`, fetchTrusting(ca), [], []];
  for (let at = 0; at < DEVICES; at++) {
    const user = { username: `user${at}@bench.test`, password: SECRET };
    const body = new URLSearchParams({ grant_type: 'password', client_id: 'app', resource: DRS, ...user });
    const { access_token: accessToken } = await (
      await fetch(`https://${host}/adfs/oauth2/token`, { method: 'POST', body })
    ).json();
    const broker = await Broker.join({ authority: `https://${host}/adfs`, accessToken, displayName: 'bench', fetch });
    await broker.signInWithPassword(user.username, user.password);
    const iat = Math.floor(Date.now() / 1000);
    const claims = {
      client_id: 'app',
      scope: 'openid read',
      resource: API,
      grant_type: 'refresh_token',
      refresh_token: broker.state.prt.token,
      iat,
      exp: iat + 3600,
    };
    keys.push(Buffer.from(broker.state.prt.sessionKey, 'base64'));
    requests.push(
      post(host, '/adfs/oauth2/token', { grant_type: JWT_BEARER, request: signWithSessionKey(keys[at], 2, claims) }),
    );
  }
  // Decrypting every reply would take the server's time, so one in fifty is.
  return {
    port,
    ca,
    requests,
    check: (body, at, count) => (count % 50 ? body.startsWith('ey') : 'id_token' in decryptReply(keys[at], body)),
  };
}

async function bareSigning(seconds) {
  const [{ privateKey }, message, start] = [
    generateKeyPairSync('rsa', { modulusLength: 2048 }),
    randomBytes(800),
    performance.now(),
  ];
  let answered = 0;
  const signer = async () => {
    for (; performance.now() - start < seconds * 1000; answered++) await promisify(sign)('sha256', message, privateKey);
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, signer));
  return { answered, rate: answered / seconds };
}

async function committedTokens() {
  const client = new pg.Client(await new EmbeddedPostgres(dataDir).start());
  await client.connect();
  const { rows } = await client.query("SELECT count(*) FROM activity_events WHERE type = 'AccessTokenIssued'");
  await client.end();
  return Number(rows[0].count);
}

const summary = (values, digits) => {
  const sorted = values.toSorted((a, b) => a - b).map((value) => value.toFixed(digits));
  return `${sorted[sorted.length >> 1].padStart(6)}  (${sorted[0]} to ${sorted.at(-1)})`;
};

try {
  const port = await startKeyward();
  const ca = readFileSync(join(dataDir, 'tls/ca.pem'), 'utf8');
  const targets = [
    clientCredentials(await start('peer.js', dataDir, API), ca, '/token'),
    clientCredentials(port, ca, '/adfs/oauth2/token'),
    await prtExchange(port, ca),
  ];
  const measures = [
    ...targets.map((target) => (seconds) => load(target, seconds)),
    (seconds) => bareSigning(seconds / 2),
  ];
  const before = await committedTokens();
  const rounds = [];
  for (const seconds of [WARM_UP, ...Array(ROUNDS).fill(SECONDS)]) {
    rounds.push([]);
    for (const measure of measures) rounds.at(-1).push(await measure(seconds));
  }
  const issued = rounds.reduce((sum, [, credentials, exchange]) => sum + credentials.answered + exchange.answered, 0);
  const committed = (await committedTokens()) - before;
  if (committed !== issued) throw new Error(`${issued} tokens were issued, and ${committed} events committed`);

  const rates = rounds.slice(1).map((round) => round.map(({ rate }) => rate));
  const line = (name, pick, digits = 0) => console.log(name.padEnd(46) + summary(rates.map(pick), digits));
  console.log(
    `${availableParallelism()} cores (${cpus()[0].model}), Node ${process.version}, ${CONNECTIONS} connections, medians of ${ROUNDS} rounds\n`,
  );
  [
    'oidc-provider, client credentials',
    'Keyward, client credentials',
    'Keyward, PRT exchange',
    'Bare RS256 signing',
  ].forEach((name, at) => line(`${name} (per second)`, (round) => round[at]));
  console.log();
  line('Client credentials / oidc-provider', ([peer, ours]) => ours / peer, 2);
  line('PRT exchange / oidc-provider', ([peer, , exchange]) => exchange / peer, 2);
  line('PRT exchange / limit of two signatures', ([, , exchange, signing]) => exchange / (signing / 2), 2);
  console.log(`\nAll ${issued} of Keyward's tokens have their committed event.`);
} finally {
  await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
  rmSync(dataDir, { recursive: true });
}
