// Fills a database through the product's own commands and events, in this process. Two things are cheaper than in life:
// all users have one password hash, and realms share a pool of RSA keys.
import crypto, { randomBytes, randomUUID } from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { Server } from '../../../dist/apps/cli/src/server/server.js';
import { withKeyFiles } from '../../../dist/apps/cli/src/server/store.js';
import { Devices, RealmFile, UserEditor, Users } from '../../../dist/libs/directory/src/index.js';
import { ActivityLog, Ledger, Vault } from '../../../dist/libs/event-store/src/index.js';
import { DAY, readSettings, slicesOf, toIso } from '../../../dist/libs/platform/src/index.js';
import { Realms } from '../../../dist/libs/realms/src/index.js';
import { Outcomes, REFRESH_TOKEN, startGrant } from '../../../dist/libs/tokens/src/index.js';
import { hostOf } from './installation.js';
import { API, SECRET } from './lab.js';
import { passwordHash } from './limits.js';

const POOL = 12;
const pools = new Map();
const generate = crypto.generateKeyPair;
crypto.generateKeyPair = (type, options, done) => {
  const pool = pools.get(options.modulusLength) ?? pools.set(options.modulusLength, []).get(options.modulusLength);
  if (pool.length >= POOL) done(null, ...pool[crypto.randomInt(POOL)]);
  else generate(type, options, (error, ...pair) => (pool.push(pair), done(error, ...pair)));
};
syncBuiltinESMExports();

const permissions = { [API]: ['read'] };
const CONTENT = {
  groups: [{ name: 'Staff' }],
  resources: [{ id: API, scopes: ['read'] }],
  clients: [
    { id: 'service', type: 'confidential', secret: SECRET, grants: ['client_credentials'], permissions },
    { id: 'app', grants: ['password', 'refresh_token'], permissions },
  ],
};

class Seeder {
  /** The realm and the subject of each user, in the order of the installation's users. */
  people = [];

  constructor(server) {
    this.server = server;
  }

  get = (service) => this.server.app.get(service);
  originIn = ({ id }) => ({ realmId: id, actor: 'operator', requestId: randomUUID() });

  async addRealm(name, users) {
    await this.server.apply(RealmFile.of({ realm: name, hosts: [hostOf(name)], ...CONTENT }));
    const realm = await this.get(Realms).named(name);
    const [{ id: staff }] = await this.server.database.query('SELECT id FROM groups WHERE realm_id = $1', [realm.id]);
    for (const slice of slicesOf(users, 1000))
      await this.get(Ledger).transact(this.originIn(realm), (tx) => this.#addUsers(tx, realm, slice, staff));
  }

  async #addUsers(tx, realm, users, staff) {
    const people = users.map(({ upn }) => {
      const surname = `Smith${randomBytes(4).toString('hex')}`;
      return {
        profile: { upn, samAccountName: upn.split('@')[0], surname, displayName: `Pat ${surname}` },
        access: { groupIds: [staff] },
      };
    });
    const [changes, passwordIds] = [
      await this.get(UserEditor).starts(tx, realm.record, people),
      users.map(() => randomUUID()),
    ];
    await this.get(Vault).putAll(tx.sql, realm.id, new Map(passwordIds.map((id) => [id, Buffer.from(passwordHash)])));
    await tx.appendAll(
      changes.map(({ id, events: [created, ...later] }, at) =>
        Users.start(created, id, ...later, { type: 'PasswordSet', passwordId: passwordIds[at] }),
      ),
    );
    for (const [at, { index }] of users.entries()) {
      const factors = [{ method: 'password', at: Date.now(), id: passwordIds[at] }];
      this.people[index] = {
        realm,
        subject: { userId: changes[at].id, epoch: 0, signInId: randomUUID(), factors, grantIds: [] },
      };
    }
  }

  /** Appends to the ledger what `changeOf` gives for each of these people. */
  async append(people, changeOf) {
    for (const realm of new Set(people.map((person) => person.realm))) {
      for (const slice of slicesOf(
        people.filter((person) => person.realm === realm),
        1000,
      ))
        await this.get(Ledger).transact(this.originIn(realm), (tx) => tx.appendAll(slice.map(changeOf)));
    }
  }

  /** `keysOf` gives a device's `altSecurityIdentities` and `keyCredential`. */
  addDevices(people, keysOf) {
    return this.append(people, (person) => {
      const personal = { displayName: `PC-${randomBytes(4).toString('hex')}`, osType: 'Windows', osVersion: '10' };
      return Devices.start(
        { type: 'DeviceImported', userId: person.subject.userId, personal, ...keysOf(person) },
        (person.deviceId = randomUUID()),
      );
    });
  }

  /** Records for each user a sign-in, a grant and so many tokens. Gives their refresh tokens. */
  async signIn(tokensEach) {
    const one = async ({ realm, subject, deviceId }) => {
      const { id, change } = startGrant('ClientAuthorized', realm.client('app'), subject, Date.now() + DAY);
      const who = { userId: subject.userId, deviceId, personal: { address: '127.0.0.1' } };
      const token = {
        type: 'AccessTokenIssued',
        ...who,
        grantIds: [id],
        ledgerPosition: 1,
        clientId: 'app',
        way: 'refresh_token',
        resource: API,
        scopes: ['read'],
        expiresAt: toIso(Date.now()),
      };
      const tokens = Array.from({ length: tokensEach }, () => Outcomes.note(token));
      await this.get(ActivityLog).record(
        this.originIn(realm),
        change,
        Outcomes.note({ type: 'SignedIn', method: 'password', ...who }),
        ...tokens,
      );
      return realm.keys.seal(REFRESH_TOKEN, {
        grantId: id,
        generation: 0,
        asked: { resource: API, scope: 'openid read' },
      });
    };
    const tokens = [];
    for (const slice of slicesOf(this.people, 200)) tokens.push(...(await Promise.all(slice.map(one))));
    return tokens;
  }
}

/** Makes the installation's realms and users, then runs `more`, and gives its result. */
export async function seed(installation, more = () => undefined) {
  const server = await Server.start(withKeyFiles(readSettings(installation.env, { logLevel: 'error' })));
  try {
    const [seeder, byRealm] = [new Seeder(server), new Map(installation.realms.map((realm) => [realm, []]))];
    installation.users.forEach(([realm, upn], index) => byRealm.get(realm).push({ upn, index }));
    const waiting = byRealm.entries();
    const work = async () => {
      for (const [realm, users] of waiting) await seeder.addRealm(realm, users);
    };
    await Promise.all([work(), work(), work(), work()]);
    const result = await more(seeder);
    await installation.settle();
    return result;
  } finally {
    await server.stop();
  }
}
