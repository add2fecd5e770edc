import {
  type Client,
  IDENTITY_SCOPES,
  PROTOCOL_SCOPES,
  type Realm,
  Refusal,
  type ResourceSettings,
} from '@keyward/realms';
import { USERINFO_RESOURCE } from '@keyward/wire';

export const isIdentityScope = (scope: string): boolean => IDENTITY_SCOPES.includes(scope);

export interface Asked {
  resource?: string;
  scope?: string;
}

/** What a request is for. */
export interface Target {
  resource: ResourceSettings;
  /** Whether the request itself named the resource. */
  named: boolean;
  /** The resource's scopes, without prefix. None means all that the client is permitted. */
  scopes: string[];
  protocolScopes: string[];
  /** As the client spelled them. MSAL misses its cache unless the reply repeats them so. */
  spelled: string[];
}

export const scopeItems = (scope = ''): string[] => [...new Set(scope.split(' ').filter(Boolean))];

function registered(realm: Realm, id: string): ResourceSettings {
  const resource = realm.resource(id);
  if (!resource) throw new Refusal('invalid_resource', `the resource ${id} is not registered`);
  return resource;
}

/**
 * Finds the resource in the `resource` parameter, or in front of a scope's last slash, as MSAL sends it. Failing both
 * it is `earlier`, the one of the request that this one continues, or else the client's default.
 */
export function targetOf(realm: Realm, client: Client, asked: Asked, earlier: Asked = {}): Target {
  const spelled = scopeItems(asked.scope);
  const fallback = earlier.resource ?? client.settings.defaultResource ?? USERINFO_RESOURCE;
  let resource = asked.resource === undefined ? undefined : registered(realm, asked.resource);
  const scopes: string[] = [];
  const protocolScopes: string[] = [];
  for (const item of spelled) {
    const isWhole = (resource ?? realm.resource(fallback))?.scopes.includes(item);
    const slash = isWhole ? -1 : item.lastIndexOf('/');
    const prefixed = slash > 0 ? registered(realm, item.slice(0, slash)) : resource;
    if (resource && prefixed !== resource)
      throw new Refusal('invalid_scope', 'the request names more than one resource');
    resource = prefixed;
    const name = item.slice(slash + 1);
    (PROTOCOL_SCOPES.includes(name) ? protocolScopes : scopes).push(name);
  }
  const continues = spelled.length === 0 && earlier.scope !== undefined;
  if (continues && (!resource || resource === realm.resource(fallback))) return targetOf(realm, client, earlier);
  if (continues) protocolScopes.push(...scopeItems(earlier.scope).filter(isIdentityScope));
  return {
    resource: resource ?? registered(realm, fallback),
    named: resource !== undefined,
    scopes,
    protocolScopes,
    spelled,
  };
}

/** The target in a form that can be stored, and given to `targetOf` later. */
export const askedOf = ({ resource, spelled }: Target): Required<Asked> => ({
  resource: resource.id,
  scope: spelled.join(' '),
});

/** For credentials that are for no resource in particular. */
export const noTarget = (realm: Realm, client: Client): Target =>
  targetOf(realm, client, { resource: USERINFO_RESOURCE });
