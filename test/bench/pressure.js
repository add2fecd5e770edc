// One realm's token latency while another is flooded with wrong passwords.
import { setTimeout as sleep } from 'node:timers/promises';
import { quantile, ratios, rounds, show } from './rig/figures.js';
import { Installation, population, send } from './rig/installation.js';
import { API, memoryOf } from './rig/lab.js';
import { Load } from './rig/load.js';
import { seed } from './rig/seed.js';

const SECONDS = 3;
const isRefusal = (body, _, reply) =>
  reply.startsWith('HTTP/1.1 400') ? body.includes('invalid_grant') : /^retry-after: \d/im.test(reply);

export default async function pressure(lab) {
  const keyward = await Installation.create(lab, 'keyward', population(2, 100));
  await seed(keyward);
  // With the rate limit that it has by default.
  await keyward.start({ KEYWARD_REALM_RATE_LIMIT: '' });
  const calm = keyward.loads.clientCredentials(['realm0']);
  const guesses = (names) =>
    new Load(
      keyward,
      names.map((username) =>
        send('realm1', { grant_type: 'password', client_id: 'app', resource: API, username, password: 'wrong' }),
      ),
      isRefusal,
      [400, 429, 503],
    );
  const many = guesses(Array.from({ length: 20_000 }, (_, at) => `guess${at}@bench.test`));
  const floods = {
    'many names, 64 connections': [many, 64],
    'many names, 512 connections': [many, 512],
    'one locked name, 64 connections': [guesses(['user0@bench.test']), 64],
  };

  const latencies = async () => (await calm.run(SECONDS, 1)).latencies;
  const during =
    ([flood, connections]) =>
    async () => {
      let [isOver, begin] = [false];
      const begun = new Promise((resolve) => (begin = resolve));
      const flooding = flood.run(() => (begin(), !isOver), connections);
      return (
        await Promise.all([
          begun
            .then(() => sleep(1500))
            .then(latencies)
            .finally(() => (isOver = true)),
          flooding,
        ])
      )[0];
    };
  await calm.run(8, 1);
  const { usual, ...flooded } = await rounds(
    { usual: latencies, ...Object.fromEntries(Object.entries(floods).map(([name, flood]) => [name, during(flood)])) },
    { pause: 500 },
  );
  for (const [label, part] of [
    ['Median', 0.5],
    ['95th percentile', 0.95],
  ]) {
    const of = (all) => all.map((values) => quantile(values, part));
    show(`${label} latency, usual, in ms`, of(usual));
    for (const [name, all] of Object.entries(flooded))
      show(`${label}, flooded / usual: ${name}`, ratios(of(all), of(usual)));
  }
  show('Greatest memory in MiB', [memoryOf(keyward.child)], 0);
}
