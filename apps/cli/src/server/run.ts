import { Log, type Settings } from '@keyward/platform';
import type { AppName } from './modules.js';
import { Server } from './server.js';
import { favourEventLoop } from './thread-priority.js';
import { warnOfUnknownSettings } from './unknown-settings.js';

/** Gives the process to a server, for as long as `use` takes. The server is stopped however that ends. */
export async function runServer(
  settings: Settings,
  apps: AppName[],
  use: (server: Server) => Promise<void>,
): Promise<void> {
  const log = new Log(settings.logLevel);
  const server = await Server.start(settings, { log, apps });
  try {
    warnOfUnknownSettings(log);
    favourEventLoop();
    await use(server);
  } finally {
    await server.stop();
  }
}
