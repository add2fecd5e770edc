import { InvalidInput, readSettings, type Settings } from '@keyward/platform';
import { Argument, type Command } from 'commander';
import { SystemRealm } from '../../../admin-api/src/access/system-realm.js';
import { APP_NAMES, type AppName } from '../server/modules.js';
import { runServer } from '../server/run.js';
import { stopSignal } from '../server/stop-signal.js';

/** An app on its own makes no key and starts no database: it must share both with the others. */
function checkSettings(app: AppName, { databaseUrl, masterKey, caKey, adminKey }: Settings): void {
  if (!databaseUrl) throw new InvalidInput('KEYWARD_DATABASE_URL is not set');
  if (!masterKey) throw new InvalidInput('KEYWARD_MASTER_KEY is not set');
  if (app === 'admin-api' && !adminKey) throw new InvalidInput('KEYWARD_ADMIN_KEY is not set');
  if (app !== 'worker' && caKey) throw new InvalidInput('KEYWARD_CA_KEY is set, and only the worker may be given it');
}

async function serve(app: AppName): Promise<void> {
  const stopped = stopSignal();
  const settings = readSettings(process.env);
  checkSettings(app, settings);
  await runServer(settings, [app], async (server) => {
    if (app === 'admin-api') await server.app.get(SystemRealm).ensure();
    server.ready();
    console.log(`${app} is ready on port ${server.ports.realms ?? server.ports.admin}.`);
    await stopped;
  });
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run one app of a split deployment')
    .addArgument(new Argument('<app>').choices(APP_NAMES))
    .action(serve);
}
