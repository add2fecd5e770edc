import { readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { AdminClient, type AdminFlags, withAdminFlags } from '../admin-client.js';

async function print(flags: AdminFlags & { realm: string; keyCredentials?: boolean }): Promise<void> {
  const [admin, path] = [
    AdminClient.of(readSettings(process.env, flags), flags),
    `/realms/${encodeURIComponent(flags.realm)}`,
  ];
  if (flags.keyCredentials) return admin.print(`${path}/key-credentials`);
  process.stdout.write((await admin.send<{ text: string }>('GET', `${path}/file`)).text);
}

export function addExport(program: Command): void {
  withAdminFlags(program.command('export'))
    .description('print a realm as a realm file, without secrets')
    .requiredOption('--realm <name>', 'the realm')
    .option('--key-credentials', 'print its Hello keys as LDIF for a domain controller instead')
    .action(print);
}
