import { Replay } from '@keyward/audit';
import { readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { withDataDir } from '../admin-client.js';
import { onDatabase } from '../server/offline.js';

async function replay(flags: { dataDir?: string }): Promise<void> {
  const { tables, faults } = await onDatabase(readSettings(process.env, flags), (app) => app.get(Replay).verify());
  for (const { name, rows } of tables) console.log(`${name.padEnd(14)} ${String(rows).padStart(9)}`);
  for (const fault of faults) console.error(fault);
  console.log(
    faults.length === 0 ? 'The hash chains hold, and every projection matches its events.' : 'Verification FAILED.',
  );
  process.exitCode = faults.length === 0 ? 0 : 1;
}

export function addReplay(program: Command): void {
  withDataDir(program.command('replay'))
    .description('rebuild every projection from the logs, in a scratch schema')
    .requiredOption('--verify', 'compare the result with the live projections')
    .action(replay);
}
