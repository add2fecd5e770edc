import { setImmediate as turn } from 'node:timers/promises';
import { Backlog } from './backlog.js';
import { Batcher } from './batcher.js';
import { BoundedQueue } from './bounded-queue.js';
import { Memo } from './memo.js';
import { Quota } from './quota.js';

test('a caller never joins a batch that has left', async () => {
  const [batches, left, held] = [[], Promise.withResolvers(), Promise.withResolvers()];
  const batcher = new Batcher(async (inputs) => {
    batches.push(inputs);
    left.resolve();
    await held.promise;
    return inputs.map((input) => input * 2);
  });
  const early = [batcher.add(1), batcher.add(2)];
  await left.promise;
  const late = batcher.add(3);
  held.resolve();
  expect([await Promise.all([...early, late]), batches]).toEqual([
    [2, 4, 6],
    [[1, 2], [3]],
  ]);
});

test('a batch grows while the cores have plenty to do, and leaves when they have not', async () => {
  const [backlog, batches, signing] = [new Backlog(1, 3_600_000), [], Promise.withResolvers()];
  const batcher = new Batcher(async (inputs) => (batches.push(inputs), inputs), backlog);
  void backlog.track('realm', signing.promise);
  const calls = [batcher.add(1)];
  await turn();
  calls.push(batcher.add(2));
  signing.resolve();
  expect([await Promise.all(calls), batches]).toEqual([[1, 2], [[1, 2]]]);
});

test('a full queue refuses, and names its limit', async () => {
  const [queue, held] = [new BoundedQueue('checks', 1, 1), Promise.withResolvers()];
  const accepted = [queue.run(() => held.promise), queue.run(async () => 'second')];
  await expect(queue.run(async () => 'third')).rejects.toThrow('the limit of 1 waiting checks is reached');
  held.resolve('first');
  expect([await Promise.all(accepted), queue.idle]).toEqual([['first', 'second'], true]);
});

test('lanes take turns, and a full one refuses only its own', async () => {
  const [queue, order] = [new BoundedQueue('checks', 1, 3), []];
  const add = (lane) => queue.run(async () => order.push(lane), lane);
  const outcomes = await Promise.allSettled([...'aaaaab'].map(add));
  expect([order.join(''), outcomes.filter(({ status }) => status === 'rejected').length]).toEqual(['aabaa', 1]);
});

test('a key that has used its quota leaves room for the others, and gets it back however its tasks end', async () => {
  const [quota, held] = [new Quota('tasks', 2, 3), Promise.withResolvers()];
  const tasks = [quota.track('a', held.promise), quota.track('a', held.promise)];
  expect(() => quota.requireRoom('a')).toThrow('the limit of 2 tasks is reached');
  expect(quota.hasRoom('b')).toBe(true);
  tasks.push(quota.track('b', held.promise));
  expect(() => quota.requireRoom('c')).toThrow('the limit of 3 tasks is reached');
  held.reject(new Error('failed'));
  await Promise.allSettled(tasks);
  expect([...'abc'].map((key) => quota.hasRoom(key))).toEqual([true, true, true]);
});

test('a memo loads again for a newer version, and after a failure', async () => {
  const memo = new Memo(10);
  await expect(memo.get('a', () => Promise.reject(new Error('once')), 1)).rejects.toThrow('once');
  const get = (version) => memo.get('a', async () => version, version);
  expect([await get(1), await get(2), await get(1)]).toEqual([1, 2, 2]);
});
