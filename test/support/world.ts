import { randomBytes } from 'node:crypto';
import { Replay } from '@keyward/audit';
import { fetchTrusting } from '@keyward/client';
import { Clock, Log, readSettings } from '@keyward/platform';
import { Server } from '../../apps/cli/src/server/server.js';
import { withKeyFiles } from '../../apps/cli/src/server/store.js';
import { atEnd, defined, newDatabase, scratchFolder } from './basics.js';
import { caOf, httpClient } from './http.js';
import { Realm, STANDARD } from './realm.js';

class TestClock extends Clock {
  offset = 0;

  now() {
    return Date.now() + this.offset;
  }

  advance(seconds) {
    this.offset += seconds * 1000;
  }
}

/** The real server on a database of its own, inside the test's process, with a clock that the test can move. */
export class World {
  clock = new TestClock();
  logs = [];
  settings;
  server;
  port;
  ca;
  http;
  fetch;

  static async start(flags = {}, now?) {
    const world = new World();
    if (now) world.clock.offset = now - Date.now();
    const base = {
      dataDir: scratchFolder(),
      databaseUrl: await newDatabase(),
      port: 0,
      adminPort: 0,
      databasePool: 6,
      sealSeconds: 86_400,
    };
    world.settings = withKeyFiles(readSettings({}, { ...base, ...flags }));
    const log = new Log('info', { write: (line) => world.logs.push(JSON.parse(line)) });
    world.server = await Server.start(world.settings, { clock: world.clock, log });
    world.server.ready();
    atEnd(() => world.server.stop());
    world.port = world.server.ports.realms;
    world.ca = caOf(world.settings.dataDir);
    world.http = httpClient(world.ca);
    world.fetch = fetchTrusting(world.ca);
    return world;
  }

  get adminUrl() {
    return `https://localhost:${this.server.ports.admin}`;
  }

  async graphql(query, variables = {}, key = this.settings.adminKey) {
    const headers = { authorization: key && `Bearer ${key}` };
    return (await this.http(`${this.adminUrl}/graphql`, { json: { query, variables }, headers: defined(headers) }))
      .json;
  }

  admin(method, path, json?, key = this.settings.adminKey, more = {}) {
    const headers = { ...(key && { authorization: `Bearer ${key}` }), ...more };
    return this.http(`https://127.0.0.1:${this.server.ports.admin}/api/v1${path}`, { method, json, headers });
  }

  async realm(content = {}, name = `r${randomBytes(4).toString('hex')}`) {
    const realm = new Realm(this, name);
    await realm.apply({ ...STANDARD, ...content });
    return realm;
  }

  query(text, values?) {
    return this.server.database.query(text, values);
  }

  replay() {
    return this.server.app.get(Replay).verify();
  }

  /** Whatever a file's tests did, the server met no fault of its own, and the logs still explain every row. */
  async expectSound() {
    expect(this.logs.filter(({ level }) => level === 'error')).toEqual([]);
    expect((await this.replay()).faults).toEqual([]);
  }
}
