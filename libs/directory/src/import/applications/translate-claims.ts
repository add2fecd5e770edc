import { type ClaimSource, RESERVED_CLAIMS, type SingleSource } from '@keyward/realms';
import { parseClaimRules } from '@keyward/wire';
import { Columns } from '../files/columns.js';
import { ACCOUNT_CLAIM, GROUP_SID_CLAIM, INCOMING, literalOf, type Parts, selectorOf } from './claim-types.js';

/** A claim type with its source, or why it has none. */
type Output = [type: string, source: SingleSource | { fault: string }];

const LDAP_FIELDS = new Map<string, SingleSource>([
  ['userprincipalname', 'upn'],
  ['samaccountname', 'samAccountName'],
  ['displayname', 'displayName'],
  ['givenname', 'givenName'],
  ['sn', 'surname'],
  ['mail', 'email'],
  ['distinguishedname', 'dn'],
  ['tokengroups', 'groups'],
  ['tokengroups(sid)', 'groupSids'],
]);
/** Every token has these, whatever the rules say. */
const ALWAYS_ISSUED = ['amr', 'authmethod', 'auth_time'];

export interface ClaimContext {
  shortNames: ReadonlyMap<string, string>;
  /** The name of the group with this SID. */
  groupOf(sid: string): string | undefined;
  columns: Columns;
}

function ldapQueryOf(parts: Parts): string[] | undefined {
  return /^;([^;]+);\{0\}$/.exec(literalOf(parts, 'query')?.replace(/\s/g, '') ?? '')?.[1]!.split(',');
}

/** The attributes that these rules read, which an import therefore keeps. */
export const attributesReadBy = (rules: string): string[] =>
  parseClaimRules(rules).flatMap(({ parts }) => (parts && ldapQueryOf(parts)) ?? []);

function fromLdap(parts: Parts, { columns }: ClaimContext): Output[] | undefined {
  const [types, attributes, selector] = [parts.arguments.get('types'), ldapQueryOf(parts), selectorOf(parts)];
  const isTemplate =
    literalOf(parts, 'store')?.toLowerCase() === 'active directory' &&
    selector?.type === ACCOUNT_CLAIM &&
    !selector.value &&
    /^\w+\.value$/.test(String(parts.arguments.get('param')));
  if (!isTemplate || !Array.isArray(types) || attributes?.length !== types.length) return undefined;
  return attributes.map((name, at) => {
    const attribute = /^[\w-]+$/.test(name) ? /^attributes\.(.*)/.exec(columns.fieldOf(name) ?? '')?.[1] : undefined;
    return [
      types[at]!,
      LDAP_FIELDS.get(name.toLowerCase()) ??
        (attribute ? { attribute } : { fault: `${name} is not kept in the form that AD FS gives it` }),
    ];
  });
}

function passedThrough(parts: Parts, { shortNames }: ClaimContext): Output[] | undefined {
  const selector = selectorOf(parts);
  if (!selector || selector.value || parts.conditions.length === 0) return undefined;
  if (!selector.type) return [...INCOMING];
  if (ALWAYS_ISSUED.includes(shortNames.get(selector.type) ?? '')) return [];
  return [[selector.type, INCOMING.get(selector.type) ?? { fault: 'a sign-in here yields no such claim' }]];
}

/** A fixed value, for everyone or for the members of one group. */
function fixed(parts: Parts, context: ClaimContext): Output[] | undefined {
  const [type, value, selector] = [literalOf(parts, 'type'), literalOf(parts, 'value'), selectorOf(parts)];
  if (!type || !value) return undefined;
  if (parts.conditions.length === 0) return [[type, { value }]];
  if (selector?.type !== GROUP_SID_CLAIM || !selector.value) return undefined;
  const ifMemberOf = context.groupOf(selector.value);
  return [
    [
      type,
      ifMemberOf
        ? { value, ifMemberOf }
        : { fault: `no group has the SID ${selector.value}; import the groups with their SIDs` },
    ],
  ];
}

function outputsOf(parts: Parts | undefined, context: ClaimContext): Output[] | undefined {
  if (parts?.action !== 'issue') return undefined;
  return (parts.arguments.has('store') ? fromLdap : parts.arguments.has('claim') ? passedThrough : fixed)(
    parts,
    context,
  );
}

/** Issuance transform rules as a resource's claims. Whatever is left out is named. */
export function translateClaims(
  rules: string,
  context: ClaimContext,
  warn: (reason: string) => void,
): Record<string, ClaimSource> {
  const claims = new Map<string, Map<string, SingleSource>>();
  for (const { name, parts } of parseClaimRules(rules)) {
    const outputs = outputsOf(parts, context);
    if (!outputs)
      warn(
        `the claim rule "${name}" was not translated: it is not an LDAP, group or pass-through rule in its plain form`,
      );
    for (const [type, source] of outputs ?? []) {
      const claim = context.shortNames.get(type.toLowerCase()) ?? type;
      const fault = RESERVED_CLAIMS.includes(claim)
        ? 'Keyward sets that claim itself'
        : typeof source === 'object' && 'fault' in source && source.fault;
      if (fault) warn(`the claim rule "${name}" was not translated for ${claim}: ${fault}`);
      else
        claims.set(
          claim,
          (claims.get(claim) ?? new Map<string, SingleSource>()).set(JSON.stringify(source), source as SingleSource),
        );
    }
  }
  return Object.fromEntries(
    [...claims].map(([claim, sources]) => [
      claim,
      sources.size > 1 ? [...sources.values()] : [...sources.values()][0]!,
    ]),
  );
}
