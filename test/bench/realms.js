// 1,000 realms and 100,000 users, against one realm and 1,000. The load goes round all of them.
import { ratios, rounds, show, timed } from './rig/figures.js';
import { Installation, population } from './rig/installation.js';
import { memoryOf } from './rig/lab.js';
import { seed } from './rig/seed.js';

const SEAL_SECONDS = 20;

export default async function realms(lab) {
  const [small, large] = [
    await Installation.create(lab, 'small', population(1, 1000)),
    await Installation.create(lab, 'large', population(1000, 100)),
  ];
  const tokens = new Map();
  for (const each of [small, large]) tokens.set(each, await seed(each, (seeder) => seeder.signIn(0)));

  const startUp = (each) => () => timed(() => each.start()).finally(() => each.stop());
  const times = await rounds({ small: startUp(small), large: startUp(large) }, { pause: 0 });
  show('Start-up time, large / small', ratios(times.large, times.small));

  // With sealing as it is by default: each round of it writes to every realm that was busy.
  await Promise.all([small, large].map((each) => each.start({ KEYWARD_SEAL_SECONDS: '' })));
  for (const [name, loadOf] of Object.entries({
    'Client credentials': ({ loads }) => loads.clientCredentials(),
    Refresh: (each) => each.loads.refresh(tokens.get(each)),
  })) {
    const [few, many] = [await loadOf(small), await loadOf(large)];
    for (const load of [few, many]) await load.run(15);
    const rates = await rounds({ few: few.rate, many: many.rate });
    show(`${name}, rate of large / small`, ratios(rates.many, rates.few));
  }
  show('Greatest memory of large, in MiB', [memoryOf(large.child)], 0);

  // The rounds above are too short to hold a seal. The time to the next one starts with the server, so each of these holds one.
  await Promise.all([small, large].map((each) => each.stop()));
  const withSeal = (each) => async () => {
    const load = (await each.start({ KEYWARD_SEAL_SECONDS: `${SEAL_SECONDS}` })).loads.clientCredentials();
    await load.run(SEAL_SECONDS / 2);
    return load.rate(SEAL_SECONDS).finally(() => each.stop());
  };
  const rates = await rounds({ few: withSeal(small), many: withSeal(large) });
  show(`Client credentials with a seal in ${SEAL_SECONDS} s, large / small`, ratios(rates.many, rates.few));
}
