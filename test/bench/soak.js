// Memory over fifteen minutes or more of mixed load, as fast as the server takes it.
import { addDevices, prtExchange } from './rig/devices.js';
import { quantile, show } from './rig/figures.js';
import { Installation, population } from './rig/installation.js';
import { memoryOf } from './rig/lab.js';
import { seed } from './rig/seed.js';

const MINUTES = Number(process.env.BENCH_SOAK_MINUTES ?? 15);

export default async function soak(lab) {
  const keyward = await Installation.create(lab, 'keyward', population(10, 100));
  const [certificates, tokens] = await seed(keyward, async (seeder) => [
    await addDevices(seeder, 200),
    await seeder.signIn(0),
  ]);
  // With sealing as it is by default, when each seal has five minutes of events.
  const { loads } = await keyward.start({ KEYWARD_SEAL_SECONDS: '' });
  const mix = [
    [loads.clientCredentials(), 21],
    [await loads.refresh(tokens), 21],
    [await prtExchange(keyward, certificates), 21],
    [loads.password(), 1],
  ];
  const samples = [];
  const watch = setInterval(() => samples.push(memoryOf(keyward.child, 'VmRSS')), 1000);
  await Promise.all(mix.map(([load, connections]) => load.run(MINUTES * 60, connections))).finally(() =>
    clearInterval(watch),
  );
  const parts = Array.from({ length: MINUTES / 5 }, (_, at) =>
    samples.slice((samples.length * at * 5) / MINUTES, (samples.length * (at + 1) * 5) / MINUTES),
  );
  parts.forEach((part, at) => show(`Memory in minutes ${at * 5} to ${at * 5 + 5}, in MiB`, part, 0));
  show('Last five minutes / the first', [quantile(parts.at(-1), 0.5) / quantile(parts[0], 0.5)]);
  show('Greatest memory, in MiB', [memoryOf(keyward.child)], 0);
  show('Tokens issued', [mix.reduce((sum, [{ sent }]) => sum + sent, 0)], 0);
}
