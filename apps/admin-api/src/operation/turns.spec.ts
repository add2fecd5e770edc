import { setImmediate as settle } from 'node:timers/promises';
import { Turns } from './turns.js';

test("a realm's long calls run one at a time, two in all, and hold up neither short calls nor operators", async () => {
  const [turns, running] = [new Turns(), []];
  const start = (id, heavy, role = 'auditor') =>
    turns.take({ role, home: { id } }, heavy, () => new Promise(() => running.push(id + (heavy ? '!' : ''))));
  for (const id of ['a', 'a', 'b', 'c']) start(id, true);
  for (const id of ['a', 'a', 'a', 'a', 'c']) start(id, false);
  start('system', true, 'operator');
  await settle();
  expect(running.sort()).toEqual(['a', 'a', 'a', 'a!', 'b!', 'c', 'system!']);
});
