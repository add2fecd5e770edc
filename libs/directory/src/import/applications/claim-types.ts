import type { SingleSource } from '@keyward/realms';
import type { ClaimRule, ClaimTest } from '@keyward/wire';

const XMLSOAP = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/';
const MICROSOFT = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/';

export const ACCOUNT_CLAIM = `${MICROSOFT}windowsaccountname`;
export const GROUP_SID_CLAIM = `${MICROSOFT}groupsid`;

/** The names under which AD FS puts its built-in claim types in a JWT. Any other type is its own name. */
export const SHORT_NAMES: ReadonlyMap<string, string> = new Map([
  [`${XMLSOAP}emailaddress`, 'email'],
  [`${XMLSOAP}givenname`, 'given_name'],
  [`${XMLSOAP}surname`, 'family_name'],
  [`${XMLSOAP}name`, 'unique_name'],
  [`${XMLSOAP}upn`, 'upn'],
  [`${XMLSOAP}nameidentifier`, 'sub'],
  [`${XMLSOAP}privatepersonalidentifier`, 'ppid'],
  ['http://schemas.xmlsoap.org/claims/commonname', 'commonname'],
  ['http://schemas.xmlsoap.org/claims/group', 'group'],
  [`${MICROSOFT}role`, 'role'],
  [ACCOUNT_CLAIM, 'winaccountname'],
  [`${MICROSOFT}primarysid`, 'primarysid'],
  [GROUP_SID_CLAIM, 'groupsid'],
  [`${MICROSOFT}authenticationmethod`, 'authmethod'],
  [`${MICROSOFT}authenticationinstant`, 'auth_time'],
  ['http://schemas.microsoft.com/claims/authnmethodsreferences', 'amr'],
]);

/** What a sign-in at Active Directory yields, and so what a rule can pass through. */
export const INCOMING: ReadonlyMap<string, SingleSource> = new Map([
  [`${XMLSOAP}upn`, 'upn'],
  [`${XMLSOAP}name`, 'uniqueName'],
  [ACCOUNT_CLAIM, 'uniqueName'],
  [`${MICROSOFT}primarysid`, 'sid'],
  [GROUP_SID_CLAIM, 'groupSids'],
] as const);

export type Parts = NonNullable<ClaimRule['parts']>;

/** The one value that a test accepts. AD FS's own templates write that as a pattern. */
function exactValueOf({ operator, value }: ClaimTest): string | undefined {
  return operator === '==' ? value : operator === '=~' ? /^\^(?:\(\?i\))?([\w -]+)\$$/.exec(value)?.[1] : undefined;
}

/** What a rule's only selector asks of a claim from Active Directory, or undefined if it asks anything more. */
export function selectorOf({
  conditions: [tests = [], ...others],
}: Parts): { type?: string; value?: string } | undefined {
  const asked = new Map(tests.map((test) => [test.property, exactValueOf(test)]));
  const isPlain = [...asked].every(([property, value]) =>
    property === 'issuer'
      ? value?.toUpperCase() === 'AD AUTHORITY'
      : ['type', 'value'].includes(property) && value !== undefined,
  );
  return isPlain && others.length === 0 && asked.size === tests.length
    ? { type: asked.get('type')?.toLowerCase(), value: asked.get('value') }
    : undefined;
}

export function literalOf({ arguments: given }: Parts, name: string): string | undefined {
  const value = given.get(name);
  return Array.isArray(value) && value.length === 1 ? value[0] : undefined;
}
