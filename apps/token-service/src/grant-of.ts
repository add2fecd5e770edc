import type { Parameters, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import {
  AssertionGrant,
  ClientCredentialsGrant,
  type ClientRequest,
  CodeGrant,
  DeviceCodeGrant,
  ExchangePrt,
  NonceRequest,
  PasswordGrant,
  RefreshGrant,
  RequestPrt,
} from '@keyward/tokens';
import { DEVICE_CODE_GRANT, JWT_BEARER, SignedJwt } from '@keyward/wire';
import type { Command } from '@nestjs/cqrs';

const GRANTS = new Map<string, new (call: Call, form: Parameters, authorization?: string) => ClientRequest>([
  ['authorization_code', CodeGrant],
  ['refresh_token', RefreshGrant],
  ['client_credentials', ClientCredentialsGrant],
  ['password', PasswordGrant],
  ['srv_challenge', NonceRequest],
  ['device_code', DeviceCodeGrant],
  [DEVICE_CODE_GRANT, DeviceCodeGrant],
  [JWT_BEARER, AssertionGrant],
]);

/** A device signs with RS256 and a session key with HS256. Each handler then accepts its own algorithm alone. */
function brokerRequestOf(call: Call, form: Parameters, settings: Settings): Command<object | string> {
  const jwt = new SignedJwt(form.request!, 'the request', settings.maxNesting);
  if (jwt.header.alg === 'RS256') return new RequestPrt(call, jwt);
  if (jwt.header.alg === 'HS256') return new ExchangePrt(call, jwt, form.krctx);
  throw new Refusal('invalid_grant', 'the alg of the request must be RS256 or HS256');
}

export function grantOf(
  call: Call,
  form: Parameters,
  authorization: string | undefined,
  settings: Settings,
): Command<object | string> {
  if (!form.grant_type) throw new Refusal('invalid_request', 'the parameter grant_type is missing');
  if (form.grant_type === JWT_BEARER && form.request && call.realm.level >= 2)
    return brokerRequestOf(call, form, settings);
  const Grant = GRANTS.get(form.grant_type);
  if (!Grant) throw new Refusal('unsupported_grant_type', 'this grant_type is not supported');
  return new Grant(call, form, authorization);
}
