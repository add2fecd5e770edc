import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fetchTrusting } from '../../../dist/libs/client/src/index.js';
import { query } from './lab.js';
import { post, TokenLoads } from './load.js';

export const KEYWARD = join(import.meta.dirname, '../../../dist/apps/cli/src/main.js');
export const hostOf = (realm) => `${realm}.localhost`;
export const send = (realm, form) => post(hostOf(realm), '/adfs/oauth2/token', form);

/** The names of so many realms and their users. The users are in an order that goes from realm to realm. */
export function population(realmCount, usersInEach) {
  const realms = Array.from({ length: realmCount }, (_, at) => `realm${at}`);
  const users = Array.from({ length: realmCount * usersInEach }, (_, at) => [
    realms[at % realmCount],
    `user${Math.floor(at / realmCount)}@bench.test`,
  ]);
  return { realms, users };
}

/** A database of Keyward's, and `keyward start` on it as a process of its own. */
export class Installation {
  static async create(lab, name, { realms, users }) {
    // Sealing is made frequent, so that its cost falls inside each round.
    const env = {
      KEYWARD_DATABASE_URL: await lab.database(name),
      KEYWARD_DATA_DIR: lab.folder,
      KEYWARD_PORT: '0',
      KEYWARD_ADMIN_PORT: '0',
      KEYWARD_SEAL_SECONDS: '5',
      KEYWARD_REALM_RATE_LIMIT: '1000000',
    };
    return Object.assign(new Installation(), { lab, env, realms, users, ca: lab.ca });
  }

  async start(settings = {}) {
    // BENCH_PROFILE names a folder for V8's CPU profiles.
    const profiling = process.env.BENCH_PROFILE ? ['--cpu-prof', `--cpu-prof-dir=${process.env.BENCH_PROFILE}`] : [];
    const { child, match } = await this.lab.start(
      process.execPath,
      [...profiling, KEYWARD, 'start'],
      /ready on port (\d+)\. Admin API: (\S+)\n/,
      { ...this.env, ...settings },
    );
    const loads = new TokenLoads({ port: Number(match[1]), ca: this.ca }, send, this.realms, this.users);
    return Object.assign(this, {
      child,
      loads,
      port: Number(match[1]),
      adminUrl: match[2],
      fetch: fetchTrusting(this.ca),
    });
  }

  stop() {
    return this.lab.stop(this.child);
  }

  async admin(path) {
    const headers = { authorization: `Bearer ${readFileSync(join(this.lab.folder, 'admin.key'), 'utf8')}` };
    const response = await this.fetch(this.adminUrl + path, { headers });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }

  async count(rows) {
    return Number((await query(this.env.KEYWARD_DATABASE_URL, `SELECT count(*) FROM ${rows}`))[0].count);
  }

  /** Waits until the worker and Postgres have nothing left to do. */
  async settle() {
    while ((await this.count('outbox')) > 0) await sleep(500);
    for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) await query(this.env.KEYWARD_DATABASE_URL, statement);
  }
}
