import { parseInput } from '@keyward/platform';
import { type ClientSettings, MAX_TOKEN_SECONDS, type ResourceSettings, resourceSettings } from '@keyward/realms';
import { isGuid, parseClaimRules } from '@keyward/wire';
import { overlay } from '../../realm-file/overlay.js';
import { InvalidRow, UnusedRow } from '../report.js';
import { AdfsObject } from './adfs-object.js';
import { translateAccess } from './translate-access.js';
import { type ClaimContext, translateClaims } from './translate-claims.js';

/** An API that was written against AD FS may rely on these, and was told of no groups unless a rule said so. */
const AS_IN_ADFS = {
  adfsForms: { singleValueAsString: true, authTimeAsText: true, audiencePrefix: true },
  claims: { groups: 'omit' },
};

const MAX_IDENTIFIERS = 100;

export interface ApiContext extends ClaimContext {
  storedResource(id: string): ResourceSettings | undefined;
}

/** One identifier with spaces stays whole unless each part of it is a URI. */
export function identifiersOf(api: AdfsObject): string[] {
  const [given, words] = [api.get('Identifier'), api.words('Identifier')];
  if (words.length > MAX_IDENTIFIERS)
    throw new InvalidRow(`the Web API has more than the limit of ${MAX_IDENTIFIERS} identifiers`);
  if (Array.isArray(given) && given.every((each) => typeof each === 'string'))
    return [...new Set(given.map((each) => each.trim()))];
  if (words.length > 1 && !words.every((word) => URL.canParse(word) || isGuid(word)))
    throw new InvalidRow('Identifier may be one name or several: give ConvertTo-Json a greater -Depth');
  return words;
}

/** The types of client that may use a Web API. The flags are 2 and 4. */
export function clientTypesOf(api: AdfsObject): ClientSettings['type'][] {
  const given = api.text('AllowedClientTypes') ?? '6';
  return (['public', 'confidential'] as const).filter(
    (type, at) => given.toLowerCase().includes(type) || Number(given) & (2 << at),
  );
}

function noteLeftOut(api: AdfsObject, warn: (reason: string) => void): void {
  for (const property of ['DelegationAuthorizationRules', 'ImpersonationAuthorizationRules'])
    for (const { name } of parseClaimRules(api.text(property) ?? ''))
      warn(`the rule "${name}" of ${property} was not translated`);
  if (api.text('AlwaysRequireAuthentication')?.toLowerCase() === 'true')
    warn('AlwaysRequireAuthentication was not translated: the app must send prompt=login');
  if (/^(0|1|NoDevice|WorkplaceJoinedDevices)$/i.test(api.text('IssueOAuthRefreshTokensTo') ?? ''))
    warn("IssueOAuthRefreshTokensTo was not translated: here a client's grants say whether it gets refresh tokens");
}

/** A claim whose rule was deleted cannot be told from one that an administrator added, so both stay. */
function noteKeptClaims(
  { id, claims }: ResourceSettings,
  translated: ResourceSettings['claims'],
  warn: (reason: string) => void,
): void {
  for (const [claim, source] of Object.entries(claims))
    if (source !== 'omit' && !Object.hasOwn(translated, claim))
      warn(`${id} keeps the claim ${claim}, which no translated rule gives: remove it here if it is no longer wanted`);
}

/** A Web API, as a resource for each of its identifiers. */
export function translateApi(
  api: AdfsObject,
  enabled: boolean | undefined,
  context: ApiContext,
  warn: (reason: string) => void,
): ResourceSettings[] {
  if (api.isFilled('WSFedEndpoint') || api.isFilled('SamlEndpoints'))
    throw new UnusedRow('this trust uses SAML or WS-Federation, which Keyward does not speak');
  const ids = identifiersOf(api);
  if (ids.length === 0) throw new InvalidRow('the Web API has no Identifier');
  const seconds = (name: string): number | undefined => (api.number(name) ?? 0) * 60 || undefined;
  const [lifetime, skew] = [seconds('TokenLifetime'), seconds('NotBeforeSkew')];
  if (lifetime && lifetime > MAX_TOKEN_SECONDS) warn('TokenLifetime is cut to the limit of one day');
  const claims = translateClaims(api.text('IssuanceTransformRules') ?? '', context, warn);
  const access = translateAccess(api, (reference) => context.groupOf(reference));
  noteLeftOut(api, warn);

  return ids.map((id) => {
    const stored = context.storedResource(id);
    // Someone may have set its access by hand since, and importing again must not undo that.
    if ('fault' in access)
      warn(`${id} ${stored ? 'keeps the access that it has here' : 'comes in disabled'}: ${access.fault}`);
    if (stored && api.has('IssuanceTransformRules')) noteKeptClaims(stored, claims, warn);
    const kept = stored ?? AS_IN_ADFS;
    const given = {
      id,
      displayName: api.text('Name'),
      enabled: 'fault' in access ? enabled !== false && !!stored?.enabled : (enabled ?? true),
      tokenLifetime: lifetime ? Math.min(lifetime, MAX_TOKEN_SECONDS) : api.has('TokenLifetime') ? null : undefined,
      notBeforeSkew: skew && Math.min(skew, 900),
      claims: { ...kept.claims, ...claims },
    };
    return parseInput(resourceSettings, {
      ...overlay(resourceSettings, kept, given),
      ...(!('fault' in access) && access),
    });
  });
}
