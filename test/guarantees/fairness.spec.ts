// What one caller or realm may take from the others, and what a refusal may show.
import { jest } from '@jest/globals';
import { Lockout, Passwords } from '@keyward/directory';
import { PersonalData, Vault } from '@keyward/event-store';
import { Unavailable } from '@keyward/platform';
import { Realms } from '@keyward/realms';
import { signingQuota } from '../../libs/realms/src/signing-keys/key-set.js';
import { expectRefusal, times } from '../support/basics.js';
import { World } from '../support/world.js';

let world, realm, flooded;
beforeAll(async () => {
  world = await World.start();
  [realm, flooded] = [await world.realm(), await world.realm()];
});

async function callIn(it) {
  const { id: realmId } = await it.manage('GET', '');
  return { realm: await world.server.app.get(Realms).byId(realmId), realmId, position: 0, about: {} };
}

test('a user and an unknown name cost the same reads of the vault, whichever keys are in memory', async () => {
  const username = await realm.newUser();
  const find = jest.spyOn(world.server.app.get(Vault), 'find');
  const readsFor = async (name) => {
    find.mockClear();
    await realm.password({ username: name, password: 'wrong' });
    return find.mock.calls.length;
  };
  await readsFor('warming up');
  const known = await readsFor(username);
  world.server.app.get(PersonalData).sealingKeys.clear();
  expect([await readsFor(username), await readsFor('nobody'), await readsFor('nobody')]).toEqual([known, known, known]);
  find.mockRestore();
});

describe('the count of tries', () => {
  let call;
  beforeAll(async () => void (call = await callIn(realm)));
  const countOf = async (name) =>
    (await world.query('SELECT cardinality(ends) AS count FROM attempts WHERE name = $1', [name]))[0].count;

  test('a right try that outlasts its window undoes no wrong one of the next', async () => {
    const lockout = world.server.app.get(Lockout);
    const late = await lockout.take(call, 'typed', 'slow');
    world.clock.advance(15 * 60);
    await lockout.take(call, 'typed', 'slow');
    await Promise.all([lockout.giveBack(late), lockout.giveBack(await lockout.take(call, 'typed', 'slow'))]);
    expect([await countOf('typed'), await countOf('slow')]).toEqual([1, 1]);
  });

  test('no fifteen minutes hold more than ten, wherever they begin', async () => {
    const lockout = world.server.app.get(Lockout);
    const countedAfter = async (minutes, tries) => {
      world.clock.advance(minutes * 60);
      return (await times(tries, () => lockout.take(call, 'sliding'))).flat().length;
    };
    expect([await countedAfter(0, 1), await countedAfter(14, 20), await countedAfter(2, 20)]).toEqual([1, 9, 1]);
    await lockout.sweep();
    expect([await countedAfter(0, 20), await countedAfter(14, 20)]).toEqual([0, 9]);
    world.clock.advance(15 * 60);
    await lockout.sweep();
    expect(await world.query('SELECT FROM attempts')).toEqual([]);
  });

  test('of right and wrong tries at one instant, only the right ones go back', async () => {
    const [lockout, now] = [world.server.app.get(Lockout), world.clock.now()];
    const still = jest.spyOn(world.clock, 'now').mockReturnValue(now);
    const tries = await times(5, () => lockout.take(call, 'instant'));
    still.mockRestore();
    await times(2, (at) => lockout.giveBack(tries[at]));
    expect(await countOf('instant')).toBe(3);
  });

  test('overload is not a wrong code', async () => {
    const failing = (error) => world.server.app.get(Lockout).guard(call, 'busy', () => Promise.reject(error));
    await expect(failing(new Unavailable('busy'))).rejects.toThrow('busy');
    await expect(failing(new Error('wrong'))).rejects.toThrow('wrong');
    expect(await countOf('busy')).toBe(1);
  });
});

test('the password queues of many names are bounded together, and another realm keeps its room', async () => {
  const [call, passwords] = [await callIn(flooded), world.server.app.get(Passwords)];
  const flood = times(600, (at) => passwords.verify(call, `name${at % 3}`, 'wrong').catch((error) => error));
  expect((await realm.password({ username: await realm.newUser() })).status).toBe(200);
  expect((await flood).filter((error) => error instanceof Unavailable).map(({ message }) => message)).toEqual(
    Array(72).fill('the limit of 528 password checks in progress is reached'),
  );
});

test('a realm that has its share of the waiting signatures is shed, and another is served', async () => {
  const [{ realmId }, held] = [await callIn(flooded), Promise.withResolvers()];
  const waiting = times(500, () => signingQuota.track(realmId, held.promise));
  expectRefusal(await flooded.clientCredentials(), 'server_error', /limit of 500 waiting signatures/, 503);
  expect((await realm.clientCredentials()).status).toBe(200);
  held.resolve();
  await waiting;
  expect((await flooded.clientCredentials()).status).toBe(200);
});
