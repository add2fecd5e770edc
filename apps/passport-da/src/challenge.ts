import type { Realm } from '@keyward/realms';
import { escapeUrl, escapeValue, passportHeader } from '@keyward/wire';

/** MS-PASS 2.2.3. */
export const configHeader = (realm: Realm): Record<string, string> => ({
  PassportConfig: `ConfigVersion=${realm.passport.configVersion}`,
});

/** MS-PASS 2.2.2. Clients need the custom token, and `cbtxt` to be there and to come last. */
export function challengeHeaders(
  realm: Realm,
  status: 'failed' | 'failed-noretry',
  prompt: boolean,
): Record<string, string> {
  const { url, text = realm.displayName } = realm.settings.passport.coBranding;
  const fields = [
    `da-status=${status}`,
    `srealm=${realm.passport.name}`,
    'ts=0',
    prompt && 'prompt',
    url && `cburl=${escapeUrl(url)}`,
  ];
  return { 'WWW-Authenticate': passportHeader(...fields, `cbtxt=${escapeValue(text)}`), ...configHeader(realm) };
}
