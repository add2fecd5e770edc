import { readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { AdminClient, type AdminFlags, withAdminFlags } from '../admin-client.js';

export function addExport(program: Command): void {
  withAdminFlags(program.command('export'))
    .description('print a realm as a realm file, without secrets')
    .requiredOption('--realm <name>', 'the realm')
    .action(async (flags: AdminFlags & { realm: string }) => {
      const admin = AdminClient.of(readSettings(process.env, flags), flags);
      process.stdout.write(
        (await admin.send<{ text: string }>('GET', `/realms/${encodeURIComponent(flags.realm)}/file`)).text,
      );
    });
}
