import { Settings } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { ADMIN_RESOURCE } from '../resources/resource.js';
import { normalHost } from '../schemas.js';
import type { Client } from './client.js';
import { clientSettings } from './client-settings.js';

export const CONSOLE_CLIENT = 'keyward-console';

/** Where browsers reach the admin port. */
@Injectable()
export class AdminAddress {
  /** Set again once the port is open, since 0 picks one. */
  port: number;

  constructor(private readonly settings: Settings) {
    this.port = settings.adminPort;
  }

  get host(): string {
    return normalHost(this.settings.adminHost ?? `localhost:${this.port}`);
  }

  url(path: string): string {
    return `https://${this.host}${path}`;
  }
}

/** Every realm has this client. It is not stored, so nobody can point it elsewhere. */
export function consoleClientOf(realmId: string, address: AdminAddress): Client {
  const settings = clientSettings.parse({
    id: CONSOLE_CLIENT,
    displayName: 'Keyward console',
    grants: ['authorization_code'],
    redirectUris: [address.url('/console/callback')],
    postLogoutRedirectUris: [address.url('/console')],
    permissions: { [ADMIN_RESOURCE]: [] },
  });
  return {
    realmId,
    id: '6b657977-6172-4400-8000-000000000001',
    version: 0,
    key: CONSOLE_CLIENT,
    settings,
    secretIds: [],
  };
}
