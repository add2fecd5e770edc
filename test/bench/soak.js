// Memory over fifteen minutes of mixed load, as fast as the server takes it.
import { addDevices, prtExchange } from './rig/devices.js';
import { quantile, show } from './rig/figures.js';
import { Installation, population } from './rig/installation.js';
import { memoryOf } from './rig/lab.js';
import { seed } from './rig/seed.js';

const MINUTES = 15;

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
  const thirds = [0, 1, 2].map((third) =>
    samples.slice((samples.length * third) / 3, (samples.length * (third + 1)) / 3),
  );
  thirds.forEach((third, at) => show(`Memory in minutes ${at * 5} to ${at * 5 + 5}, in MiB`, third, 0));
  show('Last five minutes / those before', [quantile(thirds[2], 0.5) / quantile(thirds[1], 0.5)]);
  show('Greatest memory, in MiB', [memoryOf(keyward.child)], 0);
  show('Tokens issued', [mix.reduce((sum, [{ sent }]) => sum + sent, 0)], 0);
}
