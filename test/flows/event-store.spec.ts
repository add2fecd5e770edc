import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Passwords, User, Users } from '@keyward/directory';
import { ActivityLog, Ledger, SpentItems, VersionConflict } from '@keyward/event-store';
import { isOutage, Sql } from '@keyward/platform';
import { Outcomes } from '@keyward/tokens';
import { times } from '../support/basics.js';
import { World } from '../support/world.js';

let world, realm, origin, ledger, activity;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
  origin = { realmId: (await realm.manage('GET', '')).id, actor: 'operator', requestId: randomUUID() };
  [ledger, activity] = [world.server.app.get(Ledger), world.server.app.get(ActivityLog)];
});

const janeIn = async (tx) => (await tx.all(User, { accountKey: 'jane' }))[0];
const signOut = async (tx, user?) => tx.append(Users.change(user ?? (await janeIn(tx)), { type: 'UserSignedOut' }));
const spend = (id?) =>
  SpentItems.start({ type: 'ItemSpent', kind: 'signed_message', expiresAt: new Date().toISOString() }, id);
const refusal = (reason = 'test') =>
  Outcomes.note({ type: 'RequestRefused', route: '/', error: 'invalid_request', reason });

describe('the ledger', () => {
  test('positions have no gap, though writers race and some fail', async () => {
    await times(20, (at) =>
      ledger
        .transact(origin, async (tx) => {
          await signOut(tx);
          if (at % 2) throw new Error('undone');
        })
        .catch(() => {}),
    );
    const events = await realm.events('ledger');
    expect(events.map(({ position }) => position)).toEqual(events.map((_, at) => at + 1));
    expect(events.filter(({ type }) => type === 'UserSignedOut')).toHaveLength(10);
    expect(events.at(-1)).toMatchObject({
      ...origin,
      id: expect.any(String),
      schemaVersion: 1,
      time: expect.any(String),
      hash: expect.stringMatching(/^[\da-f]{64}$/),
    });
  });

  test('a change decided on an old version is refused, and the decision runs again', async () => {
    const stale = await ledger.transact(origin, janeIn);
    await ledger.transact(origin, signOut);
    await expect(ledger.transact(origin, (tx) => signOut(tx, stale))).rejects.toBeInstanceOf(VersionConflict);
    const states = [stale];
    expect((await ledger.transact(origin, (tx) => signOut(tx, states.pop()))).version).toBe(stale.version + 2);
  });

  test('an event that does not fit its schema is never written', async () => {
    await expect(
      ledger.transact(origin, async (tx) =>
        tx.append(Users.change(await janeIn(tx), { type: 'UserSignedOut', password: 'x' })),
      ),
    ).rejects.toThrow(/password/);
  });

  test("destroying a removed user's key makes their history unreadable, and replay still agrees", async () => {
    const username = await realm.newUser({ displayName: 'Soon Forgotten' });
    const { id } = await realm.manage('GET', `/users/${username}`);
    await realm.password({ username });
    await realm.manage('DELETE', `/users/${username}`);
    const personal = async () =>
      [...(await realm.events('ledger')), ...(await realm.events('activity'))].filter(
        ({ data, personal }) => data.userId === id && personal,
      );
    expect((await personal()).map(({ type }) => type)).toEqual(['UserCreated', 'SignedIn', 'AccessTokenIssued']);
    await world.query('DELETE FROM vault_entries WHERE id = $1', [id]);
    expect([await personal(), (await world.replay()).faults]).toEqual([[], []]);
  });
});

describe('the activity log', () => {
  const stored = async (changes) =>
    (
      await world.query('SELECT xmin::text FROM activity_events WHERE stream_id = ANY($1)', [
        changes.map(({ id }) => id),
      ])
    ).map(({ xmin }) => xmin);

  test('concurrent requests share one commit', async () => {
    const changes = Array.from({ length: 50 }, () => refusal());
    await Promise.all(changes.map((change) => activity.record(origin, change)));
    const commits = await stored(changes);
    expect([commits.length, new Set(commits).size]).toEqual([50, 1]);
  });

  test('an entry that fails or loses a race takes no other with it, and leaves nothing', async () => {
    const [taken, good, half, poison] = [spend(), spend(), spend(), refusal('\0')];
    await activity.record(origin, taken);
    const outcomes = await Promise.allSettled(
      [[good], [half, spend(taken.id)], [poison], [spend(taken.id)]].map((entry) => activity.record(origin, ...entry)),
    );
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'rejected', 'rejected']);
    expect(await stored([good, half, poison])).toHaveLength(1);
  });

  test('each day has its partition', async () => {
    world.clock.advance(3 * 86_400);
    const change = refusal();
    await activity.record(origin, change);
    const [{ name, time }] = await world.query(
      'SELECT tableoid::regclass::text AS name, time FROM activity_events WHERE stream_id = $1',
      [change.id],
    );
    expect(name).toBe(`activity_events_${time.toISOString().slice(0, 10).replaceAll('-', '')}`);
  });
});

test('every activity event is in the outbox until its reader has had it', async () => {
  const ids = (text) => world.query(`${text} ORDER BY 1`);
  expect(await ids("SELECT unnest(event_ids) AS id FROM outbox WHERE reader = 'seal'")).toEqual(
    await ids('SELECT id FROM activity_events'),
  );
});

test('an unknown user costs the same hash as a known one', async () => {
  const passwords = world.server.app.get(Passwords);
  const costOf = (hash) => hash.split('$').slice(1, 4);
  expect([costOf(passwords.decoy), costOf(await passwords.hash('x'))]).toEqual(
    Array(2).fill(['argon2id', 'v=19', 'm=19456,t=2,p=1']),
  );
  let reads = 0;
  const { decoy } = passwords;
  Object.defineProperty(passwords, 'decoy', { get: () => (reads++, decoy) });
  await realm.password({ username: 'nobody' });
  expect(reads).toBe(1);
});

test('all of this left the store sound', () => world.expectSound());

test('a statement that gets no answer is given up as an outage, and the next has a sound connection', async () => {
  const { pool, manager } = world.server.database;
  const failure = await new Sql(pool, manager, 50).prepared('SELECT pg_sleep(5)', []).catch((error) => error);
  expect(isOutage(failure)).toBe(true);
  expect(await world.query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
});

test.each([
  ['gets no answer', (sql) => sql.query('SELECT pg_sleep(5)')],
  ['stalls between two statements', () => sleep(1000)],
])('a brief transaction that %s is given up as an outage, and undone', async (_, stall) => {
  const failure = await world.server.database
    .briefTransaction(async (sql) => {
      await sql.query("INSERT INTO attempts VALUES ($1, 'undone', '{}')", [randomUUID()]);
      await stall(sql);
    }, 200)
    .catch((error) => error);
  expect(isOutage(failure)).toBe(true);
  expect(await times(12, () => world.query("SELECT FROM attempts WHERE name = 'undone'"))).toEqual(Array(12).fill([]));
});
