import { uniqueNameOf, type User } from '@keyward/directory';
import { foldCase, toSeconds } from '@keyward/platform';
import type { ClaimSource, Client, Realm, ResourceSettings } from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import type { Principal } from '../gate/gate.js';
import { amrOf, mfaAt, signedInAt, type Subject } from '../gate/subject.js';

const DEFAULT_MAPPING: Record<string, ClaimSource> = {
  upn: 'upn',
  unique_name: 'uniqueName',
  oid: 'guid',
  primarysid: 'sid',
  groups: 'groups',
};

export const METHOD_URI = 'http://schemas.microsoft.com/ws/2008/06/identity/authenticationmethod/';

/** Pairwise, and free of the dot at which MSAL splits. */
export const subjectIdOf = (realm: Realm, client: Client, userId: string): string =>
  realm.keys.mac('subject', `${userId} ${client.key}`).toString('base64url');

export function authMethodOf({ factors }: Subject): string {
  const uses = (method: string): boolean => factors.some((factor) => factor.method === method);
  if (uses('password')) return 'urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport';
  return METHOD_URI + (uses('kerberos') ? 'windows' : 'x509');
}

/** How and where the user signed in. */
export function signInClaims(subject: Subject, now: number): JsonObject {
  const mfa = mfaAt(subject);
  return {
    auth_time: toSeconds(signedInAt(subject)),
    mfa_auth_time: mfa && toSeconds(mfa),
    amr: amrOf(subject, now),
    deviceid: subject.device?.proven ? subject.device.id : undefined,
  };
}

/** OpenID Connect Core 5.4. */
export function profileClaims({ profile }: User, scopes: string[]): JsonObject {
  const { displayName: name, givenName: given_name, surname: family_name, upn: preferred_username, email } = profile;
  return {
    ...(scopes.includes('profile') && { name, given_name, family_name, preferred_username }),
    ...(scopes.includes('email') && { email }),
  };
}

/** A filter names groups, or with a final `*` the start of their names. */
function passes(filter: string[] | undefined, key: string): boolean {
  return (
    filter?.map(foldCase).some((name) => (name.endsWith('*') ? key.startsWith(name.slice(0, -1)) : name === key)) ??
    true
  );
}

function valueOf(source: ClaimSource, realm: Realm, principal: Principal, resource: ResourceSettings): unknown {
  if (Array.isArray(source)) {
    const values = new Set(source.flatMap((each) => valueOf(each, realm, principal, resource) ?? []));
    return values.size > 0 ? [...values] : undefined;
  }
  const [{ user, groups }, { groupFilter }] = [principal, resource];
  if (typeof source === 'object' && 'attribute' in source) {
    return Object.entries(user.profile.attributes ?? {}).find(
      ([name]) => foldCase(name) === foldCase(source.attribute),
    )?.[1];
  }
  if (typeof source === 'object') {
    const { value, ifMemberOf } = source;
    return !ifMemberOf || groups.some(({ key }) => key === foldCase(ifMemberOf)) ? value : undefined;
  }
  if (source === 'groups' || source === 'groupSids') {
    return groups
      .filter(({ key }) => passes(groupFilter, key))
      .map(({ name, sid }) => (source === 'groups' ? name : sid));
  }
  return source === 'omit'
    ? undefined
    : source === 'uniqueName'
      ? uniqueNameOf(realm, user.profile)
      : user.profile[source];
}

/** What the resource is told about the user. */
export function mappedClaims(realm: Realm, principal: Principal, resource: ResourceSettings): JsonObject {
  const mapping = Object.entries({ ...DEFAULT_MAPPING, ...resource.claims });
  return Object.fromEntries(mapping.map(([claim, source]) => [claim, valueOf(source, realm, principal, resource)]));
}

/** The forms that an API written against AD FS may depend on. */
export function inAdfsForms(claims: JsonObject, { id, adfsForms }: ResourceSettings): JsonObject {
  const { singleValueAsString, authTimeAsText, audiencePrefix } = adfsForms;
  const flatten = (value: unknown): unknown => (Array.isArray(value) && value.length < 2 ? value[0] : value);
  return {
    ...(singleValueAsString
      ? Object.fromEntries(Object.entries(claims).map(([name, value]) => [name, flatten(value)]))
      : claims),
    ...(authTimeAsText && { auth_time: new Date(Number(claims.auth_time) * 1000).toISOString() }),
    ...(audiencePrefix && !URL.canParse(id) && { aud: `microsoft:identityserver:${id}` }),
  };
}
