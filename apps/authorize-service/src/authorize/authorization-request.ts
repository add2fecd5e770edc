import type { Parameters } from '@keyward/platform';
import { type Realm, Refusal } from '@keyward/realms';
import { type Target, targetOf } from '@keyward/tokens';
import { fromBase64, isJsonObject, parseJsonObject } from '@keyward/wire';
import type { ClientReturn } from './client-return.js';

/** MS-OAPX 2.2.2: each is ignored below its level. */
const LEVELS: Record<string, number> = {
  ...Object.fromEntries(
    `client_id redirect_uri response_type response_mode state scope resource resource_params login_hint username
     code_challenge code_challenge_method request request_uri`
      .split(/\s+/)
      .map((name) => [name, 1]),
  ),
  ...Object.fromEntries(
    ['domain_hint', 'nonce', 'prompt', 'max_age', 'id_token_hint', 'amr_values'].map((name) => [name, 2]),
  ),
  mfa_max_age: 3,
};

/** The parameters that count in this realm, and the first of them that is repeated. */
export function knownParameters({ level }: Realm, text: string): { parameters: Parameters; repeated?: string } {
  const given = new URLSearchParams(text);
  const names = Object.keys(LEVELS).filter((name) => LEVELS[name]! <= level && given.has(name));
  return {
    parameters: Object.fromEntries(names.map((name) => [name, given.get(name) || undefined])),
    repeated: names.find((name) => given.getAll(name).length > 1),
  };
}

export interface AuthorizationRequest {
  wantsCode: boolean;
  wantsIdToken: boolean;
  target: Target;
  challenge?: string;
  silent: boolean;
  forcesSignIn: boolean;
  maxAge?: number;
  mfaMaxAge?: number;
  /** `wiaormultiauthn`: Kerberos on the intranet, MFA elsewhere. */
  kerberosOrMfa: boolean;
  /** `ngcmfa`: fresh MFA, not by a Hello key. */
  forHello: boolean;
}

const invalid = (description: string): Refusal => new Refusal('invalid_request', description);

function responseTypeOf(
  realm: Realm,
  { client, mode }: ClientReturn,
  { response_type, response_mode }: Parameters,
): string[] {
  if (!response_type) throw invalid('response_type is missing');
  const parts = response_type.split(' ').sort();
  const allowed: string[] = realm.level >= 2 ? ['code', 'id_token', 'code id_token'] : ['code'];
  if (!allowed.includes(parts.join(' ')))
    throw new Refusal('unsupported_response_type', `response_type must be one of: ${allowed.join(', ')}`);
  if (!client.settings.responseTypes.some((type) => type === parts.join(' '))) {
    throw new Refusal('unauthorized_client', 'the client may not use this response_type');
  }
  if (response_mode && response_mode !== mode)
    throw invalid('this response_mode is unknown, or not allowed with this response_type');
  return parts;
}

/** RFC 7636 4.4.1. */
function challengeOf(
  { client: { settings } }: ClientReturn,
  { code_challenge, code_challenge_method }: Parameters,
): string | undefined {
  if (!code_challenge && (settings.requirePkce ?? settings.type === 'public'))
    throw invalid('code_challenge is missing, and this client must use PKCE');
  if (code_challenge && code_challenge_method !== 'S256') throw invalid('code_challenge_method must be S256');
  if (code_challenge && !/^[\w-]{43}$/.test(code_challenge))
    throw invalid('code_challenge is not a SHA-256 hash in base64url');
  return code_challenge;
}

/** MS-OAPX 2.2.2.2. */
function asksKerberosOrMfa(resourceParams: string, maxNesting: number): boolean {
  const { Properties = [], acr } = parseJsonObject(
    fromBase64(resourceParams, 'resource_params'),
    'resource_params',
    maxNesting,
  );
  if (!Array.isArray(Properties) || !Properties.every(isJsonObject))
    throw invalid('Properties in resource_params must be a list of objects');
  const methods = [
    ...Properties.filter(({ Key }) => Key === 'acr').map(({ Value }) => Value),
    ...(acr === undefined ? [] : [acr]),
  ];
  if (methods.some((method) => method !== 'wiaormultiauthn'))
    throw invalid('the only acr in resource_params is wiaormultiauthn');
  return methods.length > 0;
}

function secondsOf(parameters: Parameters, name: string): number | undefined {
  const text = parameters[name];
  if (text !== undefined && !/^\d{1,10}$/.test(text)) throw invalid(`${name} must be a number of seconds`);
  return text === undefined ? undefined : Number(text);
}

/** MS-OAPX 3.2.5.1.1.3 and OpenID Connect Core 3.1.2.2. */
export function parseAuthorizationRequest(
  realm: Realm,
  back: ClientReturn,
  parameters: Parameters,
  maxNesting: number,
): AuthorizationRequest {
  const { resource, resource_params, amr_values, nonce } = parameters;
  if (parameters.request || parameters.request_uri)
    throw new Refusal('request_not_supported', 'request objects are not supported');
  const types = responseTypeOf(realm, back, parameters);
  if (realm.level < 2 && !resource)
    throw new Refusal('invalid_resource', 'resource is missing, and behavior level 1 needs it');
  const target = targetOf(realm, back.client, parameters);
  if (types.includes('id_token') && !nonce) throw invalid('nonce is missing, and this response_type needs it');
  if (nonce && nonce.length > 1024) throw invalid('nonce is longer than the limit of 1024 characters');
  if (!resource_params && amr_values && amr_values !== 'ngcmfa') throw invalid('the only amr_values is ngcmfa');
  const prompts = parameters.prompt?.split(' ') ?? [];
  if (prompts.includes('none') && prompts.length > 1) throw invalid('prompt none cannot stand with another value');
  return {
    wantsCode: types.includes('code'),
    wantsIdToken: types.includes('id_token'),
    target,
    challenge: types.includes('code') ? challengeOf(back, parameters) : undefined,
    silent: prompts.includes('none'),
    forcesSignIn: prompts.includes('login'),
    maxAge: secondsOf(parameters, 'max_age'),
    mfaMaxAge: secondsOf(parameters, 'mfa_max_age'),
    kerberosOrMfa: resource_params !== undefined && asksKerberosOrMfa(resource_params, maxNesting),
    forHello: !resource_params && amr_values === 'ngcmfa',
  };
}
