import { WINDOWS_BROKER_CLIENT } from '@keyward/wire';
import { connect } from 'node:tls';
import { expectRefusal, times } from '../support/basics.js';
import { approvedDeviceCode, Browser } from '../support/browser.js';
import { startCluster } from '../support/cluster.js';
import { Device } from '../support/device.js';
import { currentCode, everyGrant, PARTNER } from '../support/every-grant.js';
import { API, Realm, SECRET, SECURE, STANDARD } from '../support/realm.js';

let cluster, north, south;
beforeAll(async () => {
  cluster = await startCluster();
  [north, south] = cluster.realms;
});

describe('2: one gate, at once, on every process', () => {
  const SINGLE_USE = ['authorization_code', 'device_code'];

  test('every grant works while nothing is disabled', async () => {
    const grants = await everyGrant(north);
    expect(await grants.working(cluster.other(north))).toEqual(grants.names);
  });

  test.each(['realm', 'client', 'user', 'device'])(
    'a disabled %s stops every grant that depends on it',
    async (party) => {
      const realm = new Realm(cluster.processes[0], `no-${party}`);
      await realm.apply(STANDARD);
      const [grants, second] = [await everyGrant(realm), cluster.other(realm)];
      // The second process has everything in its caches when the first one makes the change.
      const reusable = grants.names.filter((name) => !SINGLE_USE.includes(name));
      expect(await grants.working(second, reusable)).toEqual(reusable);
      await grants.disable[party]();
      expect(await grants.working(second)).toEqual(grants.independentOf(party));
      expect((await cluster.other(south).password()).status).toBe(200);
    },
  );

  test('a disabled resource, a withdrawn permission and a disabled broker hold on the other process', async () => {
    const realm = new Realm(cluster.processes[0], 'changing');
    await realm.apply(STANDARD);
    const device = (await Device.signedIn(realm)).at(cluster.other(realm));
    for (const [change, undo, error] of [
      [{ resources: [{ id: API, enabled: false }] }, { resources: [{ id: API, enabled: true }] }, 'invalid_resource'],
      [{ clients: [{ id: 'app', permissions: {} }] }, { clients: [STANDARD.clients[0]] }, 'unauthorized_client'],
      [{ clients: [{ id: WINDOWS_BROKER_CLIENT, enabled: false }] }, {}, 'invalid_grant'],
    ]) {
      expect((await device.exchange()).status).toBe(200);
      await realm.apply(change);
      expectRefusal(await device.exchange(), error, /./);
      await realm.apply(undo);
    }
  });

  test('the lockout counts over both processes', async () => {
    const username = await north.newUser();
    await times(10, (at) => (at % 2 ? north : cluster.other(north)).password({ username, password: 'wrong' }));
    expectRefusal(await north.password({ username }), 'invalid_grant', /locked/);
  });

  test('a request that holds back its body is judged by the state when it is whole', async () => {
    await south.apply({ clients: [{ ...STANDARD.clients[1], id: 'slow' }] });
    const body = `grant_type=client_credentials&client_id=slow&client_secret=${SECRET}`;
    const socket = connect({ host: '127.0.0.1', port: south.world.port, ca: south.world.ca });
    socket.write(
      `POST /adfs/oauth2/token HTTP/1.1\r\nHost: ${south.host}\r\nConnection: close\r\nContent-Length: ${body.length}\r\n\r\n`,
    );
    expect((await south.clientCredentials({ client_id: 'slow' })).status).toBe(200);
    await south.manage('PATCH', '/clients/slow', { enabled: false });
    socket.write(body);
    expect(Buffer.concat(await socket.toArray()).toString()).toContain('the client is disabled');
  });
});

describe('3: of any number of concurrent uses, one wins', () => {
  const winners = async (count, use) =>
    (await times(count, (at) => use(at % 2 ? south : cluster.other(south), at))).filter(Boolean).length;
  const ok = async (reply) => (await reply).status === 200;

  test('fifty redemptions of one code yield one success', async () => {
    const browser = await new Browser(south).signIn();
    expect(await winners(50, (at) => ok(Object.assign(new Browser(at), browser, { realm: at }).redeem()))).toBe(1);
  });

  test('a device code', async () => {
    const form = await approvedDeviceCode(south);
    expect(await winners(30, (at) => ok(at.token(form)))).toBe(1);
  });

  test('a signed PRT request', async () => {
    const device = await Device.join(south);
    const request = await device.prtRequest();
    expect(await winners(30, (at) => ok(device.at(at).post(request)))).toBe(1);
  });

  test('a TOTP code', async () => {
    const username = await south.newUser();
    const browsers = await times(6, (at) =>
      new Browser(at % 2 ? south : cluster.other(south)).signIn({ resource: SECURE }, username),
    );
    const code = currentCode();
    expect(
      await winners(6, async (_, at) => (await browsers[at].submit('sign-in/totp', { code })).page.status === 302),
    ).toBe(1);
  });

  test('a password link', async () => {
    const link = (await south.manage('POST', `/users/${await south.newUser()}/password-link`)).url.replace(
      south.url(''),
      '',
    );
    const browsers = await times(6, (at) => new Browser(at % 2 ? south : cluster.other(south)).open(link));
    const fields = { password: 'a new pass phrase', again: 'a new pass phrase' };
    expect(
      await winners(
        6,
        async (_, at) => (await browsers[at].submit('set-password', fields)).title === 'Your password is set',
      ),
    ).toBe(1);
  });
});

describe('4: realms are apart', () => {
  test('no credential of one realm works in a twin that has the same names and secrets', async () => {
    const grants = await everyGrant(north);
    await south.apply({
      passport: { partners: [PARTNER] },
      clients: [{ id: 'app', responseTypes: ['code', 'id_token'] }],
    });
    await south.newUser({ upn: grants.username });
    // These three carry nothing from the first realm: only a name and a secret that the twin has too.
    expect(await grants.working(cluster.other(south))).toEqual([
      'client_credentials',
      'password',
      'Passport by password',
    ]);
  });

  test("another realm's nonce is refused, and its devices and events cannot be reached", async () => {
    const [here, there] = [await Device.join(north), await Device.join(south)];
    expectRefusal(
      await here.requestPrt({ request_nonce: await there.nonce() }),
      'invalid_grant',
      /not issued by this realm/,
    );
    expectRefusal(await there.at(north).requestPrt(), 'invalid_grant', /not registered in this realm/);
    expect((await north.admin('PATCH', `/devices/${there.id}`, { enabled: false })).status).toBe(404);
    const { id } = await north.manage('GET', '');
    for (const log of ['ledger', 'activity'])
      expect(new Set((await north.events(log)).map(({ realmId }) => realmId))).toEqual(new Set([id]));
  });

  test('the realm id leads every primary key, but for tables that belong to no realm', async () => {
    const tables =
      await cluster.query(`SELECT indrelid::regclass::text AS name FROM pg_index JOIN pg_class c ON c.oid = indrelid
      JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
      WHERE indisprimary AND relnamespace = 'public'::regnamespace AND attname <> 'realm_id' ORDER BY 1`);
    expect(tables.map(({ name }) => name)).toEqual(['dead_events', 'migrations', 'outbox', 'vault_rings']);
  });
});

test('after all these races, replay agrees', async () => {
  expect(await cluster.verify()).toMatchObject({ status: 0, stderr: '' });
});
