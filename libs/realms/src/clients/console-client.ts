import { ADMIN_RESOURCE } from '../resources/resource.js';
import type { AdminAddress } from './admin-address.js';
import type { Client } from './client.js';
import { clientSettings } from './client-settings.js';

export const CONSOLE_CLIENT = 'keyward-console';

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
