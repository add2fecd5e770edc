// Keycloak in production mode, on the same Postgres, with the same TLS key, token key size and password hash.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashRaw } from '@node-rs/argon2';
import { freePort } from '../../../dist/libs/platform/src/index.js';
import { SECRET } from './lab.js';
import { ARGON2 } from './limits.js';
import { post, TokenLoads } from './load.js';

export const VERSION = '26.7.3';
const CACHE = join(import.meta.dirname, '../../../node_modules/.cache');
const ARCHIVE = join(CACHE, `keycloak-quarkus-dist-${VERSION}.tar.gz`);

function unpack(folder) {
  const artifact = `org.keycloak:keycloak-quarkus-dist:${VERSION}:tar.gz`;
  if (!existsSync(ARCHIVE))
    execFileSync('mvn', ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${CACHE}`]);
  mkdirSync(join(folder, 'data/import'), { recursive: true });
  execFileSync('tar', ['-xzf', ARCHIVE, '-C', folder, '--strip-components=1']);
}

async function credential() {
  const salt = randomBytes(16);
  const value = (await hashRaw(SECRET, { ...ARGON2, salt })).toString('base64');
  const additionalParameters = {
    hashLength: ['32'],
    memory: [`${ARGON2.memoryCost}`],
    type: ['id'],
    version: ['1.3'],
    parallelism: ['1'],
  };
  return {
    type: 'password',
    secretData: JSON.stringify({ value, salt: salt.toString('base64') }),
    credentialData: JSON.stringify({ algorithm: 'argon2', hashIterations: ARGON2.timeCost, additionalParameters }),
  };
}

function realmOf(realm, names, credentials) {
  const scopes = { defaultClientScopes: [], optionalClientScopes: ['read'] };
  return {
    realm,
    enabled: true,
    ssoSessionIdleTimeout: 36_000,
    // No scope has a mapper, so its tokens are as cheap as they can be.
    clientScopes: [{ name: 'read', protocol: 'openid-connect' }],
    clients: [
      { clientId: 'service', secret: SECRET, serviceAccountsEnabled: true, ...scopes },
      { clientId: 'app', publicClient: true, directAccessGrantsEnabled: true, ...scopes },
    ],
    users: names.map((username) => ({
      username,
      email: username,
      firstName: 'Pat',
      lastName: 'Smith',
      enabled: true,
      credentials,
    })),
  };
}

export async function startKeycloak(lab, { realms, users }) {
  const [home, port, credentials] = [join(lab.folder, 'keycloak'), await freePort(), [await credential()]];
  unpack(home);
  const put = (name, text) => (writeFileSync(join(home, name), text), join(home, name));
  for (const realm of realms) {
    const names = users.filter(([own]) => own === realm).map(([, name]) => name);
    put(`data/import/${realm}-realm.json`, JSON.stringify(realmOf(realm, names, credentials)));
  }
  const database = new URL(await lab.database('keycloak'));
  const env = {
    JAVA_HOME: process.env.JAVA_HOME,
    KC_DB: 'postgres',
    KC_DB_URL: `jdbc:postgresql://${database.host}${database.pathname}`,
    KC_DB_USERNAME: database.username,
    KC_DB_PASSWORD: decodeURIComponent(database.password),
    KC_CACHE: 'local',
    KC_HTTP_HOST: '127.0.0.1',
    KC_HTTPS_PORT: `${port}`,
    KC_HOSTNAME: `https://localhost:${port}`,
    KC_HTTPS_CERTIFICATE_FILE: put('tls.pem', lab.tls.cert),
    KC_HTTPS_CERTIFICATE_KEY_FILE: put('tls.key', lab.tls.key),
    KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: `${ARGON2.memoryCost}`,
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: `${ARGON2.timeCost}`,
  };
  // The import runs in a process of its own, so that it leaves nothing in the server's memory.
  const script = join(home, 'bin/kc.sh');
  execFileSync(script, ['import', '--dir', join(home, 'data/import')], {
    env: { PATH: process.env.PATH, ...env },
    stdio: 'pipe',
  });
  const { child } = await lab.start(script, ['start', '--optimized'], /Listening on/, env);
  const send = (realm, form) =>
    post(
      `localhost:${port}`,
      `/realms/${realm}/protocol/openid-connect/token`,
      Object.entries(form).filter(([name]) => name !== 'resource'),
    );
  const java = { pid: Number(readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8')) || child.pid };
  return { child: java, loads: new TokenLoads({ port, ca: lab.ca }, send, realms, users) };
}
