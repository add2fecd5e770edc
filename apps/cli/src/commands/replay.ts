import { randomUUID } from 'node:crypto';
import { type Progress, Replay, type ReplayReport } from '@keyward/audit';
import { readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { withDataDir } from '../admin-client.js';
import { onDatabase } from '../server/offline.js';

interface Flags {
  dataDir?: string;
}

/** One line that rewrites itself on a terminal; elsewhere a line for every 100,000 rows. */
const showProgress: Progress = (table, rows) => {
  if (process.stderr.isTTY) process.stderr.write(`${table}: ${rows} rows`.padEnd(40) + '\r');
  else if (rows % 100_000 === 0) console.error(`${table}: ${rows} rows`);
};

async function run(
  flags: Flags,
  work: (replay: Replay) => Promise<ReplayReport>,
  success: string,
  failure: string,
): Promise<void> {
  const { tables, faults } = await onDatabase(readSettings(process.env, flags), (app) => work(app.get(Replay)));
  if (process.stderr.isTTY) process.stderr.write(`${' '.repeat(40)}\r`);
  for (const { name, rows, repaired } of tables)
    console.log(`${name.padEnd(14)} ${String(rows).padStart(9)}${repaired ? `  ${repaired} written again` : ''}`);
  for (const fault of faults) console.error(fault);
  console.log(faults.length === 0 ? success : failure);
  process.exitCode = faults.length === 0 ? 0 : 1;
}

export function rebuild(flags: Flags): Promise<void> {
  const by = { actor: 'operator', requestId: randomUUID() };
  return run(
    flags,
    (replay) => replay.rebuild(by, showProgress),
    'Every projection now matches its events.',
    'The logs are damaged, and the rebuild is NOT complete.',
  );
}

export function addReplay(program: Command): void {
  withDataDir(program.command('replay'))
    .description('rebuild every projection from the logs, in a scratch schema')
    .requiredOption('--verify', 'compare the result with the live projections')
    .action((flags: Flags) =>
      run(
        flags,
        (replay) => replay.verify(showProgress),
        'The hash chains hold, and every projection matches its events.',
        'Verification FAILED.',
      ),
    );
}
