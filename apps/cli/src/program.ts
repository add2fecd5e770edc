import 'reflect-metadata';
import { ProtocolError } from '@keyward/client';
import { codeOf, messageOf, Rejection } from '@keyward/platform';
import { FormatError } from '@keyward/wire';
import { Command } from 'commander';
import { addApply } from './commands/apply.js';
import { addAudit } from './commands/audit.js';
import { addBackup } from './commands/backup.js';
import { addBroker } from './commands/broker.js';
import { addDemo } from './commands/demo.js';
import { addExport } from './commands/export.js';
import { addImport } from './commands/import.js';
import { addManagement } from './commands/management.js';
import { addPassport } from './commands/passport.js';
import { addPublish } from './commands/publish.js';
import { addReplay } from './commands/replay.js';
import { addRotateKey } from './commands/rotate-key.js';
import { addMigrate, addServe } from './commands/serve.js';
import { addStart } from './commands/start.js';

/** One line for a fault that the user can mend, and the stack for one of ours. */
function describe(error: unknown): string {
  if (error instanceof TypeError && error.cause) return `cannot reach the server: ${messageOf(error.cause)}`;
  const isExpected =
    [Rejection, FormatError, ProtocolError].some((type) => error instanceof type) || codeOf(error) !== undefined;
  return isExpected ? messageOf(error) : String((error as Error).stack ?? error);
}

const program = new Command('keyward').description('An identity platform that speaks the protocols of AD FS');
for (const add of [
  addStart,
  addServe,
  addMigrate,
  addApply,
  addImport,
  addExport,
  addManagement,
  addReplay,
  addAudit,
  addPublish,
  addBackup,
  addRotateKey,
  addBroker,
  addPassport,
  addDemo,
])
  add(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`keyward: ${describe(error)}`);
  process.exitCode ??= 1;
}
