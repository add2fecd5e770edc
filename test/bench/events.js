// The rate, and a replay, with ten times the events in both logs.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { ratios, rounds, show, timed } from './rig/figures.js';
import { Installation, KEYWARD, population } from './rig/installation.js';
import { memoryOf } from './rig/lab.js';
import { seed } from './rig/seed.js';

async function replay({ env }) {
  const child = spawn(process.execPath, [KEYWARD, 'replay', '--verify'], { env, stdio: 'ignore' });
  let memory = 0;
  const watch = setInterval(() => (memory = Math.max(memory, memoryOf(child))), 100);
  const time = await timed(() => once(child, 'exit'));
  clearInterval(watch);
  if (child.exitCode !== 0) throw new Error('the replay found a fault');
  return { time, memory };
}

export default async function events(lab) {
  const [small, large] = [
    await Installation.create(lab, 'small', population(10, 500)),
    await Installation.create(lab, 'large', population(10, 5000)),
  ];
  for (const each of [small, large]) await seed(each, (seeder) => seeder.signIn(7));
  for (const [name, each] of Object.entries({ small, large }))
    show(`Events of ${name}`, [(await each.count('ledger_events')) + (await each.count('activity_events'))], 0);

  const replays = await rounds({ small: () => replay(small), large: () => replay(large) }, { count: 3, pause: 0 });
  for (const figure of ['time', 'memory'])
    show(
      `Replay, ${figure} of large / small`,
      ratios(...[replays.large, replays.small].map((all) => all.map((each) => each[figure]))),
    );
  show(
    'Replay of large, greatest memory in MiB',
    replays.large.map(({ memory }) => memory),
    0,
  );

  const [few, many] = (await Promise.all([small.start(), large.start()])).map(({ loads }) => loads.clientCredentials());
  for (const load of [few, many]) await load.run(8);
  const rates = await rounds({ few: few.rate, many: many.rate });
  show('Client credentials, rate of large / small', ratios(rates.many, rates.few));
}
