// `npm run bench` runs every part but the soak. `npm run bench -- speed soak` runs those that are named.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { Lab } from './rig/lab.js';

const PARTS = ['speed', 'pressure', 'realms', 'events', 'lists', 'import', 'soak'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : PARTS.filter((part) => part !== 'soak');
const unknown = chosen.find((part) => !PARTS.includes(part));
if (unknown) throw new Error(`there is no part ${unknown}: choose among ${PARTS.join(', ')}`);

console.log(
  `${availableParallelism()} cores (${cpus()[0].model}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
for (const part of chosen) {
  console.log(`\n## ${part}\n`);
  const lab = await Lab.open();
  const interrupt = () => void lab.close().finally(() => process.exit(130));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    await (await import(`./${part}.js`)).default(lab);
  } finally {
    await lab.close();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}
// Seeding leaves the timers of a stopped server behind for a while.
process.exit();
