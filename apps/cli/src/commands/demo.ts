import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fetchTrusting } from '@keyward/client';
import { LocalCa, readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { AdminClient } from '../admin-client.js';
import { DemoRealm } from '../demo/demo-realm.js';
import { printHistory } from '../demo/history.js';
import { startPartnerSite } from '../demo/partner-site.js';
import { Tour } from '../demo/tour.js';
import { Closer } from '../server/closer.js';
import { Server } from '../server/server.js';
import { stopSignal } from '../server/stop-signal.js';
import { withKeyFiles } from '../server/store.js';

function demo(): Promise<void> {
  const stopped = stopSignal();
  return Closer.during(async (closer) => {
    const dataDir = mkdtempSync(join(tmpdir(), 'keyward-demo-'));
    closer.add(() => rmSync(dataDir, { recursive: true, force: true }));
    // No variable is read: the demo must never touch a real database.
    const settings = withKeyFiles(readSettings({}, { dataDir, port: 0, adminPort: 0, logLevel: 'error' }));
    const server = await Server.start(settings);
    closer.add(() => server.stop());
    const host = `localhost:${server.ports.realms}`;
    const site = await startPartnerSite(host, closer);
    const realm = new DemoRealm(host, { passport: { partners: [site.partner] } });
    await server.apply(await realm.file());
    console.log(`A throw-away Keyward is serving the realm demo at https://${host}/adfs`);

    const fetch = fetchTrusting(readFileSync(LocalCa.certificateFile(dataDir), 'utf8'));
    const admin = new AdminClient(`https://127.0.0.1:${server.ports.admin}`, settings.adminKey!, fetch);
    const show = async (): Promise<void> => {
      const start = new Date().toISOString();
      await new Tour(realm, fetch, admin).run(site.url);
      await printHistory(admin, start);
    };
    await Promise.race([show(), stopped]);
  });
}

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('show a device joining, signing in and being shut out, on a throw-away server')
    .action(demo);
}
