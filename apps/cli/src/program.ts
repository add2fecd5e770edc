import 'reflect-metadata';
import { ProtocolError } from '@keyward/client';
import { codeOf, messageOf, Rejection } from '@keyward/platform';
import { FormatError } from '@keyward/wire';
import { Command } from 'commander';

const COMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  start: async () => (await import('./commands/start.js')).addStart,
  serve: async () => (await import('./commands/serve.js')).addServe,
  migrate: async () => (await import('./commands/migrate.js')).addMigrate,
  apply: async () => (await import('./commands/apply.js')).addApply,
  import: async () => (await import('./commands/import.js')).addImport,
  export: async () => (await import('./commands/export.js')).addExport,
  'realm user device client cert': async () => (await import('./commands/management.js')).addManagement,
  replay: async () => (await import('./commands/replay.js')).addReplay,
  audit: async () => (await import('./commands/audit.js')).addAudit,
  publish: async () => (await import('./commands/publish.js')).addPublish,
  'backup restore': async () => (await import('./commands/backup.js')).addBackup,
  'rotate-key': async () => (await import('./commands/rotate-key.js')).addRotateKey,
  broker: async () => (await import('./commands/broker.js')).addBroker,
  passport: async () => (await import('./commands/passport.js')).addPassport,
  demo: async () => (await import('./commands/demo.js')).addDemo,
};

/** One line for a fault that the user can mend, and the stack for one of ours. */
function describe(error: unknown): string {
  if (error instanceof TypeError && error.cause) return `cannot reach the server: ${messageOf(error.cause)}`;
  const isExpected =
    [Rejection, FormatError, ProtocolError].some((type) => error instanceof type) || codeOf(error) !== undefined;
  return isExpected ? messageOf(error) : String((error as Error).stack ?? error);
}

const program = new Command('keyward').description('An identity platform that speaks the protocols of AD FS');
// Loading the server takes seconds, so only the command that is asked for is loaded. Help needs them all.
const asked = Object.keys(COMMANDS).filter((names) => names.split(' ').includes(process.argv[2] ?? ''));
for (const names of asked.length > 0 ? asked : Object.keys(COMMANDS)) (await COMMANDS[names]!())(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`keyward: ${describe(error)}`);
  process.exitCode ??= 1;
}
