import {
  AUTHENTICATION_BROKER_CLIENT,
  brokerRedirectUri,
  DEVICE_REGISTRATION_RESOURCE,
  REGISTRATION_CLIENT,
  WINDOWS_BROKER_CLIENT,
} from '@keyward/wire';
import { type ClientSettings, clientSettings } from './client-settings.js';

/** Windows' own clients send no PKCE challenge. Their redirect URIs are delivered inside the operating system. */
function windowsClient(id: string, displayName: string, broker: boolean): ClientSettings {
  return clientSettings.parse({
    id,
    displayName,
    broker,
    grants: ['authorization_code', 'refresh_token', ...(broker ? ['password'] : [])],
    redirectUris: [brokerRedirectUri(id)],
    requirePkce: false,
    permissions: { [DEVICE_REGISTRATION_RESOURCE]: [] },
  });
}

/** Every realm starts with these. A realm file may change or disable them, and never removes them. */
export const BUILT_IN_CLIENTS: readonly ClientSettings[] = [
  windowsClient(WINDOWS_BROKER_CLIENT, 'Windows sign-in', true),
  windowsClient(AUTHENTICATION_BROKER_CLIENT, 'Authentication broker', true),
  windowsClient(REGISTRATION_CLIENT, 'Device registration', false),
];
