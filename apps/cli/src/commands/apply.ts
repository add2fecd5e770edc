import type { Applied } from '@keyward/directory';
import { readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { AdminClient, type AdminFlags, withAdminFlags } from '../admin-client.js';
import { describePlan, naming, readRealmFile } from '../realm-files.js';

async function apply(
  path: string,
  { dryRun, prune, ...flags }: AdminFlags & { dryRun?: boolean; prune?: boolean },
): Promise<void> {
  const settings = readSettings(process.env, flags);
  const applied = await naming(path, async () => {
    const file = readRealmFile(path, settings.maxRealmFileBytes);
    const admin = AdminClient.of(settings, flags);
    const { role, realm } = await admin.send<{ role: string; realm?: string }>('GET', '/me');
    return admin.send<Applied>('POST', role === 'operator' ? '/realm-files' : `/realms/${realm}/file`, {
      ...file,
      dryRun,
      prune,
    });
  });
  console.log(describePlan(applied));
}

export function addApply(program: Command): void {
  withAdminFlags(program.command('apply <file>'))
    .description('make a realm match a realm file, through the admin API')
    .option('--dry-run', 'show the plan and change nothing')
    .option('--prune', 'also remove what the file leaves out')
    .action(apply);
}
