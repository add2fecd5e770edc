import { AuditModule } from '@keyward/audit';
import { DirectoryModule } from '@keyward/directory';
import { EventStoreModule } from '@keyward/event-store';
import { PkiModule } from '@keyward/pki';
import { createApplication, type Foundation, PlatformModule } from '@keyward/platform';
import { RealmsModule } from '@keyward/realms';
import { TokensModule } from '@keyward/tokens';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { AdminApiModule } from '../../../admin-api/src/admin-api.module.js';
import { AuthorizeServiceModule } from '../../../authorize-service/src/authorize-service.module.js';
import { ConfigServiceModule } from '../../../config-service/src/config-service.module.js';
import { KeyProvisioningServiceModule } from '../../../key-provisioning-service/src/key-provisioning-service.module.js';
import { PassportDaModule } from '../../../passport-da/src/passport-da.module.js';
import { TokenServiceModule } from '../../../token-service/src/token-service.module.js';
import { WorkerModule } from '../../../worker/src/worker.module.js';
import type { Closer } from './closer.js';

export const APPS = {
  'token-service': TokenServiceModule,
  'authorize-service': AuthorizeServiceModule,
  'key-provisioning-service': KeyProvisioningServiceModule,
  'passport-da': PassportDaModule,
  'config-service': ConfigServiceModule,
  'admin-api': AdminApiModule,
  worker: WorkerModule,
};

export type AppName = keyof typeof APPS;

export const APP_NAMES = Object.keys(APPS) as AppName[];

/** Every process has all the libraries, so that a change has the same consequences whichever process makes it. */
const LIBRARIES = [EventStoreModule, RealmsModule, DirectoryModule, PkiModule, TokensModule, AuditModule];

export async function compose(
  foundation: Foundation,
  apps: AppName[],
  closer: Closer,
): Promise<NestFastifyApplication> {
  // The admin port also serves the pages at which operators sign in.
  const names = new Set(apps.includes('admin-api') ? [...apps, 'authorize-service' as const] : apps);
  const app = await createApplication(
    [PlatformModule.on(foundation), ...LIBRARIES, ...[...names].map((name) => APPS[name])],
    foundation.log,
  );
  closer.add(() => app.close());
  return app;
}
