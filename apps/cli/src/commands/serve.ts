import { InvalidInput, Log, migrate, readSettings, type Settings } from '@keyward/platform';
import { Argument, type Command } from 'commander';
import { SystemRealm } from '../../../admin-api/src/access/system-realm.js';
import { withDataDir } from '../admin-client.js';
import { Closer } from '../server/closer.js';
import { APP_NAMES, type AppName } from '../server/modules.js';
import { Server } from '../server/server.js';
import { openStore } from '../server/store.js';
import { stopSignal, warnOfUnknownSettings } from './start.js';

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
  const log = new Log(settings.logLevel);
  const server = await Server.start(settings, { log, apps: [app] });
  warnOfUnknownSettings(log);
  if (app === 'admin-api') await server.app.get(SystemRealm).ensure();
  server.ready();
  console.log(`${app} is ready on port ${server.ports.realms ?? server.ports.admin}.`);
  await stopped;
  await server.stop();
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run one app of a split deployment')
    .addArgument(new Argument('<app>').choices(APP_NAMES))
    .action(serve);
}

export function addMigrate(program: Command): void {
  withDataDir(program.command('migrate'))
    .description("bring the database's schema up to date")
    .action((flags: { dataDir?: string }) =>
      Closer.during(async (closer) => {
        const ran = await migrate(await openStore(readSettings(process.env, flags), new Log('error'), 'tool', closer));
        console.log(ran.length > 0 ? `Applied ${ran.join(', ')}.` : 'The database is up to date.');
      }),
    );
}
