import { foldCase } from '@keyward/platform';
import { type Client, type GrantName, permissionOf, type Realm, Refusal } from '@keyward/realms';
import { HELLO_CERTIFICATE_RESOURCE, USERINFO_RESOURCE } from '@keyward/wire';
import type { Target } from './target.js';

/** A grant of the client's settings; a PRT; a request through a broker; or the use of an access token here. */
export type Way = GrantName | 'prt' | 'brokered' | 'winhello_cert' | 'bearer';

export function checkRealm({ settings }: Realm): void {
  if (!settings.enabled) throw new Refusal('access_denied', 'the realm is disabled');
}

function mayUse({ settings: { type, grants, broker, allowBroker } }: Client, way: Way): boolean {
  if (way === 'bearer') return true;
  if (way === 'prt') return broker;
  if (way !== 'brokered' && way !== 'winhello_cert') return grants.includes(way);
  // A broker cannot show a client's secret, so a confidential client must agree to do without.
  return broker || allowBroker || (type === 'public' && grants.includes('refresh_token'));
}

export function checkClient(realm: Realm, client: Client, way: Way): void {
  checkRealm(realm);
  if (!client.settings.enabled) throw new Refusal('invalid_client', 'the client is disabled');
  // MS-OAPX 3.2.1.2.
  if (client.settings.type === 'confidential' && realm.level < 2) {
    throw new Refusal('invalid_client', 'confidential clients need behavior level 2');
  }
  if (mayUse(client, way)) return;
  const faults: Partial<Record<Way, string>> = {
    prt: 'only a broker client gets a primary refresh token',
    brokered: 'the client may not be served through a broker',
    winhello_cert: 'the client may not be served through a broker',
  };
  throw new Refusal('unauthorized_client', faults[way] ?? `the client may not use the grant ${way}`);
}

function permittedScopes(client: Client, { resource }: Target, way: Way): string[] | undefined {
  if (resource.id === USERINFO_RESOURCE || way === 'winhello_cert') return resource.scopes;
  const isItself = way === 'logon_cert' && foldCase(resource.id) === client.key;
  return (isItself ? resource.scopes : permissionOf(client, resource.id))?.filter((scope) =>
    resource.scopes.includes(scope),
  );
}

/** The scopes of the resource that the client gets. */
export function grantedScopes(client: Client, target: Target, way: Way): string[] {
  const { resource, scopes } = target;
  if (!resource.enabled) throw new Refusal('invalid_resource', `the resource ${resource.id} is disabled`);
  if ((resource.id === HELLO_CERTIFICATE_RESOURCE) !== (way === 'winhello_cert')) {
    throw new Refusal(
      'invalid_resource',
      `${HELLO_CERTIFICATE_RESOURCE} is the resource of winhello_cert, and of nothing else`,
    );
  }
  const permitted = permittedScopes(client, target, way);
  if (!permitted) throw new Refusal('unauthorized_client', `the client has no permission for ${resource.id}`);
  const named = scopes.filter((scope) => scope !== '.default');
  const refused = named.find((scope) => !permitted.includes(scope));
  if (refused !== undefined)
    throw new Refusal('invalid_scope', `the client may not ask ${resource.id} for the scope ${refused}`);
  return named.length === scopes.length && named.length > 0 ? [...new Set(named)] : permitted;
}
