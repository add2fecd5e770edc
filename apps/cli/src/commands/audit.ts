import type { EventPage, Explanation, View } from '@keyward/audit';
import type { Difference } from '@keyward/directory';
import { InvalidInput, readSettings } from '@keyward/platform';
import { type Command, Option } from 'commander';
import { AdminClient, type AdminFlags, withAdminFlags, withDataDir } from '../admin-client.js';
import { describeEvent, describeExplanation } from '../audit/describe.js';
import { verify } from '../audit/verify.js';
import { describeDifference } from '../realm-files.js';
import { rebuild } from './replay.js';

type Flags = AdminFlags & { realm: string } & Partial<Record<string, string>>;

/** One realm's part of the admin API. Every flag that is not about reaching it becomes a query parameter. */
class RealmApi {
  private readonly admin: AdminClient;
  private readonly realm: string;
  private readonly query: Record<string, string>;

  constructor({ realm, dataDir, url, keyFile, caFile, ...query }: Flags) {
    this.admin = AdminClient.of(readSettings(process.env, { dataDir }), { url, keyFile, caFile });
    this.realm = encodeURIComponent(realm);
    this.query = query as Record<string, string>;
  }

  get<Reply>(path: string, extra: Record<string, string> = {}): Promise<Reply> {
    return this.admin.send('GET', this.pathOf(path, extra));
  }

  post<Reply>(path: string): Promise<Reply> {
    return this.admin.send('POST', `/realms/${this.realm}/${path}`);
  }

  print(path: string): Promise<void> {
    return this.admin.print(this.pathOf(path, {}));
  }

  private pathOf(path: string, extra: Record<string, string>): string {
    return `/realms/${this.realm}/${path}?${new URLSearchParams({ ...this.query, ...extra }).toString()}`;
  }
}

async function search(flags: Flags): Promise<void> {
  const api = new RealmApi(flags);
  if (flags.format) return api.print('events');
  for (let after: string | undefined = ''; after !== undefined;) {
    const { items, next }: EventPage = await api.get('events', { after });
    for (const event of items) console.log(describeEvent(event));
    after = next;
  }
}

async function difference(flags: Flags): Promise<void> {
  const { from, to, differences } = await new RealmApi(flags).get<{
    from: number;
    to: number;
    differences: Difference[];
  }>('audit/difference');
  console.log(
    [
      `From position ${from} to ${to}: ${differences.length} changed`,
      ...differences.map((each) => describeDifference(each, Infinity)),
    ].join('\n'),
  );
}

async function erase({ user, wholeRealm, yes, ...flags }: Flags): Promise<void> {
  if (!user === !wholeRealm) throw new InvalidInput('give either --user or --whole-realm');
  if (!yes) throw new InvalidInput('erasing cannot be undone: add --yes');
  const erased = await new RealmApi(flags).post<{ id: string }>(
    user ? `users/${encodeURIComponent(user)}/erasure` : 'erasure',
  );
  console.log(
    user ? `Erased the user ${user}.` : `Erased the realm ${flags.realm}. Its logs remain under the id ${erased.id}.`,
  );
}

export function addAudit(program: Command): void {
  const audit = program.command('audit').description("search, explain, verify and erase a realm's history");
  const command = (name: string, description: string): Command =>
    withAdminFlags(
      audit.command(name).description(description).requiredOption('--realm <name>', "the realm's name or id"),
    );
  const scoped = (name: string, description: string): Command =>
    command(name, description)
      .option('--user <name>', "a user's name or id")
      .option('--device <id>', 'a device')
      .option('--client <id>', 'a client');

  scoped('search', 'list events of both logs, oldest first')
    .addOption(new Option('--log <log>', 'only one log').choices(['ledger', 'activity']))
    .addOption(new Option('--outcome <outcome>', 'only refusals, or all else').choices(['success', 'refused']))
    .addOption(new Option('--format <format>', 'print every field').choices(['jsonl', 'csv']))
    .option('--type <type>', 'a type of event')
    .option('--from <time>', 'from this day or time on')
    .option('--to <time>', 'before this day or time')
    .option('--request-id <id>', "one request's events")
    .action(search);
  scoped('as-of', 'show the realm, or one part of it, as it stood')
    .option('--at <point>', 'a ledger position, a day or a time (default: now)')
    .action(async (flags: Flags) =>
      console.log(JSON.stringify(await new RealmApi(flags).get<View>('audit/state'), null, 2)),
    );
  scoped('diff', 'show what changed between two points')
    .requiredOption('--from <point>', 'a ledger position, a day or a time')
    .option('--to <point>', 'the same (default: now)')
    .action(difference);
  command('explain <id>', "show what led to a token's jti or a certificate's serial").action(
    async (id: string, flags: Flags) =>
      console.log(
        describeExplanation(await new RealmApi(flags).get<Explanation>(`audit/explanations/${encodeURIComponent(id)}`)),
      ),
  );
  command('checkpoint', 'seal and sign now, and print a checkpoint to keep elsewhere').action(async (flags: Flags) =>
    console.log(JSON.stringify(await new RealmApi(flags).post('audit/checkpoints'))),
  );
  command('export', 'print both logs as JSON Lines that can be verified offline').action((flags: Flags) =>
    new RealmApi(flags).print('audit/export'),
  );
  withAdminFlags(audit.command('verify [export]'))
    .description('verify the database, or an export, and name the first event that is wrong')
    .option('--realm <name>', 'only this realm')
    .option('--checkpoint <file>', 'checkpoints that were kept elsewhere')
    .option('--public-key <key>', 'the key that must have signed an export')
    .action(verify);
  withDataDir(audit.command('rebuild'))
    .description('write again, from the logs, every projected row that differs from them')
    .action(rebuild);
  command('erase', 'destroy all that is personal about a user, or a whole disabled realm')
    .option('--user <name>', "a user's name or id")
    .option('--whole-realm', 'every user, key and setting of the realm')
    .option('--yes', 'confirm')
    .action(erase);
}
