import type { ResourceSettings } from '@keyward/realms';
import { type ClaimRule, isJsonObject, parseClaimRules } from '@keyward/wire';
import { AdfsObject } from './adfs-object.js';
import { GROUP_SID_CLAIM, literalOf, selectorOf } from './claim-types.js';

const PERMIT = 'http://schemas.microsoft.com/authorization/claims/permit';
const MFA = 'http://schemas.microsoft.com/claims/multipleauthn';

export type ResourceAccess = Pick<ResourceSettings, 'requireMfa' | 'allowedGroups'>;

/** Gives the name of the group with this SID, or of `DOMAIN\name`. */
type GroupOf = (reference: string) => string | undefined;

class NotUnderstood extends Error {}

function namesOf(references: string[], groupOf: GroupOf): string[] {
  const names = references.map((reference) => {
    const name = groupOf(reference);
    if (!name)
      throw new NotUnderstood(
        `it permits the group ${reference}, which is neither in the files nor in the realm, or not of its NetBIOS domain`,
      );
    return name;
  });
  return [...new Set(names)].sort();
}

function byPolicy(api: AdfsObject, policy: string, groupOf: GroupOf): ResourceAccess {
  if (/^permit everyone( and require mfa)?$/i.test(policy))
    return { requireMfa: /mfa$/i.test(policy), allowedGroups: undefined };
  const given = api.get('AccessControlPolicyParameters');
  const groups = [isJsonObject(given) ? (new AdfsObject(api.at, given).get('GroupParameter') ?? []) : []].flat();
  if (!/^permit specific group$/i.test(policy))
    throw new NotUnderstood(`its access policy "${policy}" is not understood`);
  if (groups.length === 0 || !groups.every((group) => typeof group === 'string'))
    throw new NotUnderstood('the groups of its access policy are not in the file');
  return { requireMfa: false, allowedGroups: namesOf(groups, groupOf) };
}

/** Understood only if every rule permits either everyone or one group. */
function byRules(rules: ClaimRule[], groupOf: GroupOf): ResourceAccess {
  if (rules.length === 0) throw new NotUnderstood('it has no access policy and no rule that permits anyone');
  const permitted = rules.map(({ name, parts }) => {
    const selector =
      parts?.action === 'issue' && literalOf(parts, 'type')?.toLowerCase() === PERMIT ? selectorOf(parts) : undefined;
    if (selector && !selector.type && !selector.value) return undefined;
    if (selector?.type === GROUP_SID_CLAIM && selector.value) return selector.value;
    throw new NotUnderstood(`its authorization rule "${name}" was not translated`);
  });
  const groups = permitted.filter((sid) => sid !== undefined);
  return { requireMfa: false, allowedGroups: groups.length < permitted.length ? undefined : namesOf(groups, groupOf) };
}

const alwaysAsksForMfa = ({ parts }: ClaimRule): boolean =>
  parts?.action === 'issue' && literalOf(parts, 'value')?.toLowerCase() === MFA && parts.conditions.flat().length === 0;

/** Who may use a Web API, or why that cannot be told. */
export function translateAccess(api: AdfsObject, groupOf: GroupOf): ResourceAccess | { fault: string } {
  const [policy, rulesIn] = [
    api.text('AccessControlPolicyName'),
    (name: string): ClaimRule[] => parseClaimRules(api.text(name) ?? ''),
  ];
  try {
    const providers = api.words('ClaimsProviderName').join(' ');
    if (providers && !/Active Directory/i.test(providers))
      throw new NotUnderstood('it takes users only from other claims providers');
    if (api.isFilled('AllowedAuthenticationClassReferences'))
      throw new NotUnderstood('it allows only some ways to sign in');
    const rules = rulesIn('IssuanceAuthorizationRules');
    const access = policy ? byPolicy(api, policy, groupOf) : byRules(rules, groupOf);
    if (policy && rules.length > 0 && byRules(rules, groupOf).allowedGroups)
      throw new NotUnderstood('it has both an access policy and authorization rules');
    const additional = rulesIn('AdditionalAuthenticationRules');
    if (additional.length === 0 || access.requireMfa) return access;
    if (additional.some(alwaysAsksForMfa)) return { ...access, requireMfa: true };
    throw new NotUnderstood(`its additional authentication rule "${additional[0]!.name}" was not translated`);
  } catch (error) {
    if (error instanceof NotUnderstood) return { fault: error.message };
    throw error;
  }
}
