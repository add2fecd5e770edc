// `keyward import` with 10,000 and 100,000 users, each on a new server, while users of that realm sign in.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { quantile, show, timed } from './rig/figures.js';
import { Installation, KEYWARD, population } from './rig/installation.js';
import { memoryOf } from './rig/lab.js';
import { seed } from './rig/seed.js';

const HEADER =
  'DistinguishedName,Enabled,GivenName,Name,ObjectClass,ObjectGUID,SamAccountName,SID,Surname,UserPrincipalName,EmailAddress,Department,MemberOf';

/** As Get-ADUser and Export-Csv write it, with each user in three of 200 groups. */
function rowOf(_, n) {
  const groups = [n % 10, 10 + (n % 90), 100 + (n % 100)].map((group) => `CN=Group ${group},OU=Groups,DC=corp,DC=test`);
  const cells = [
    `CN=Müller${n}\\, Pat,OU=People,DC=corp,DC=test`,
    n % 20 ? 'True' : 'False',
    'Pat',
    `Müller${n}, Pat`,
    'user',
    randomUUID(),
    `p${n}`,
    `S-1-5-21-1-2-3-${2000 + n}`,
    `Müller${n}`,
    `p${n}@corp.test`,
    `p${n}@mail.test`,
    'Sales',
    groups.join(';'),
  ];
  return `"${cells.join('","')}"`;
}

/** A password sign-in every fifth of a second. Any that fails ends the benchmark. */
async function signIns(load, goesOn) {
  const latencies = [];
  while (goesOn(latencies.length)) {
    const end = load.sent + 1;
    latencies.push(...(await load.run(() => load.sent < end, 1)).latencies);
    await sleep(200);
  }
  return latencies;
}

async function importOf(lab, users) {
  const [keyward, path] = [
    await Installation.create(lab, `users${users}`, population(1, 100)),
    join(lab.folder, 'users.csv'),
  ];
  writeFileSync(path, [HEADER, ...Array.from({ length: users }, rowOf)].join('\r\n'));
  await seed(keyward);
  const load = (await keyward.start()).loads.password();
  const usual = await signIns(load, (count) => count < 20);
  const run = async (expected) => {
    const { stdout } = await promisify(execFile)(
      process.execPath,
      [KEYWARD, 'import', path, '--realm', 'realm0', '--json'],
      { env: keyward.env },
    );
    if (JSON.parse(stdout).counts.find(({ kind }) => kind === 'user')[expected] !== users)
      throw new Error(`not all users were ${expected}`);
  };
  let isOver = false;
  const [time, meanwhile] = await Promise.all([
    timed(() => run('created')).finally(() => (isOver = true)),
    signIns(load, () => !isOver),
  ]);
  const again = await timed(() => run('unchanged'));
  const memory = memoryOf(keyward.child);
  await keyward.stop();
  return { time, again, memory, usual, meanwhile };
}

export default async function importing(lab) {
  const [small, large] = [await importOf(lab, 10_000), await importOf(lab, 100_000)];
  show('Import of 100,000 users, in seconds', [large.time / 1000], 0);
  show('Time of 100,000 users / 10,000', [large.time / small.time]);
  show('Time of importing them again / the first time', [large.again / large.time]);
  show("The server's greatest memory, in MiB", [large.memory], 0);
  show('Sign-ins meanwhile, none refused', [large.meanwhile.length], 0);
  show('Their median latency / usual', [quantile(large.meanwhile, 0.5) / quantile(large.usual, 0.5)]);
  show('Their greatest latency / usual', [Math.max(...large.meanwhile) / quantile(large.usual, 0.5)]);
}
