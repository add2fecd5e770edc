import { ProtocolError } from '@keyward/client';
import { InvalidInput, readSettings } from '@keyward/platform';
import type { JsonObject } from '@keyward/wire';
import type { Command } from 'commander';
import { AdminClient, type AdminFlags, withAdminFlags } from '../admin-client.js';
import { tableOf } from '../management/tables.js';
import { type Flags, type Task, TASKS } from '../management/tasks.js';

const EXIT_CODES: Partial<Record<number, number>> = { 404: 3, 401: 4, 403: 4, 409: 5 };
const EXIT_HELP = '\nExit status: 0 done, 1 bad input or another fault, 3 not found, 4 not allowed, 5 conflict.';

async function everyItem(admin: AdminClient, path: string, query: Flags): Promise<JsonObject[]> {
  const all: JsonObject[] = [];
  for (let after: string | undefined = ''; after !== undefined;) {
    const { items, next }: { items: JsonObject[]; next?: string } = await admin.send(
      'GET',
      `${path}?${new URLSearchParams({ ...query, after }).toString()}`,
    );
    all.push(...items);
    after = next;
  }
  return all;
}

async function perform({ route, body, columns, final }: Task, name: string, given: AdminFlags & Flags): Promise<void> {
  const { realm, json, yes, dataDir, url, keyFile, caFile, ...flags } = given;
  if (final && !yes) throw new InvalidInput('this cannot be undone: add --yes');
  const admin = AdminClient.of(readSettings(process.env, { dataDir }), { url, keyFile, caFile });
  const [method, pattern] = route.split(' ') as [string, string];
  const path =
    (pattern.startsWith('/') ? '' : `/realms/${encodeURIComponent(String(realm))}/`) +
    pattern.replace(':name', () => encodeURIComponent(name));
  const result = columns
    ? await everyItem(admin, path, flags)
    : await admin.send<JsonObject | null>(method, path, body?.(name, flags));
  if (json) console.log(JSON.stringify(result, null, 2));
  else if (Array.isArray(result))
    console.log(tableOf([columns!, ...result.map((row) => columns!.map((key) => row[key]))]));
  else console.log(result ? tableOf(Object.entries(result)) : 'Done.');
}

export function addManagement(program: Command): void {
  for (const [noun, [about, tasks]] of Object.entries(TASKS)) {
    const group = program.command(noun).description(about);
    for (const task of tasks) {
      const command = group.command(task.usage).description(task.about).addHelpText('after', EXIT_HELP);
      if (!task.route.includes(' /')) command.requiredOption('--realm <name>', 'the realm');
      for (const [flag, meaning] of Object.entries(task.options ?? {})) command.option(flag, meaning);
      if (task.final) command.option('--yes', 'confirm');
      withAdminFlags(command.option('--json', 'print JSON')).action(async () => {
        try {
          await perform(task, command.args[0] ?? '', command.opts());
        } catch (error) {
          if (error instanceof ProtocolError) process.exitCode = EXIT_CODES[error.status ?? 0];
          throw error;
        }
      });
    }
  }
}
