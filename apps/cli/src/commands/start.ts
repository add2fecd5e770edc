import { RealmFile } from '@keyward/directory';
import { LocalCa, readSettings, type Settings } from '@keyward/platform';
import { AdminAddress, RealmRecord, SYSTEM_REALM } from '@keyward/realms';
import type { Command } from 'commander';
import { Not } from 'typeorm';
import { SystemRealm } from '../../../admin-api/src/access/system-realm.js';
import { recordAddress, withDataDir } from '../admin-client.js';
import { DemoRealm } from '../demo/demo-realm.js';
import { naming, readRealmFile } from '../realm-files.js';
import { APP_NAMES } from '../server/modules.js';
import { runServer } from '../server/run.js';
import type { Server } from '../server/server.js';
import { stopSignal } from '../server/stop-signal.js';
import { withKeyFiles } from '../server/store.js';

interface Flags {
  dataDir?: string;
  port?: string;
  adminPort?: string;
  bind?: string;
  realm?: string[];
}

function adminUrlOf({ adminBind }: Settings, port: number): string {
  const host = ['0.0.0.0', '::'].includes(adminBind) ? '127.0.0.1' : adminBind;
  return `https://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

async function prepare(server: Server, settings: Settings, files: [path: string, file: RealmFile][]): Promise<void> {
  const [system, where] = [server.app.get(SystemRealm), { name: Not(SYSTEM_REALM) }];
  await system.ensure();
  for (const [path, file] of files) await naming(path, () => server.apply(file));
  if (!settings.databaseUrl && !(await server.database.manager.exists(RealmRecord, { where }))) {
    const demo = new DemoRealm(`localhost:${server.ports.realms}`);
    await server.apply(await demo.file());
    console.log(demo.credentials);
  }
  const adminUrl = adminUrlOf(settings, server.ports.admin!);
  recordAddress(settings.dataDir, adminUrl);
  server.ready();
  const realms = await server.database.manager.find(RealmRecord, { where, order: { name: 'ASC' }, take: 10 });
  for (const {
    name,
    settings: { hosts },
  } of realms)
    console.log(`Realm ${name}: https://${hosts[0]}/adfs`);
  if (!settings.tlsCertFile) console.log(`Local CA: ${LocalCa.certificateFile(settings.dataDir)}`);
  const link = await system.firstLink();
  console.log(`Console: ${server.app.get(AdminAddress).url('/console')}`);
  if (link) console.log(`Its first user is "operator". Set their password, once, at ${link}`);
  console.log(`Keyward is ready on port ${server.ports.realms}. Admin API: ${adminUrl}/api/v1`);
}

async function start({ realm: paths = [], ...flags }: Flags): Promise<void> {
  const stopped = stopSignal();
  const given = readSettings(process.env, flags);
  // Every file is checked before any is applied.
  const files: [string, RealmFile][] = [];
  for (const path of paths) {
    await naming(path, async () => {
      const { text, variables } = readRealmFile(path, given.maxRealmFileBytes);
      files.push([path, await RealmFile.parse(text, variables)]);
    });
  }
  const settings = withKeyFiles(given);
  await runServer(settings, APP_NAMES, async (server) => {
    await prepare(server, settings, files);
    await stopped;
  });
}

export function addStart(program: Command): void {
  withDataDir(program.command('start'))
    .description('run the whole platform in one process')
    .option('--port <port>', 'the port of the realms (default: 8443)')
    .option('--admin-port <port>', 'the port of the admin API (default: 9443)')
    .option('--bind <address>', 'the address of the realm port (default: 127.0.0.1)')
    .option('--realm <file>', 'a realm file to apply; may be repeated', (file, files: string[] = []) => [
      ...files,
      file,
    ])
    .action(start);
}
