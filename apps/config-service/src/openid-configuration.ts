import type { Realm } from '@keyward/realms';
import { DEVICE_CODE_GRANT, JWT_BEARER } from '@keyward/wire';

/** OpenID Connect Discovery with MS-OIDCE 2.2.3.2. It lists only what works at the realm's level. */
export function openIdConfigurationOf(realm: Realm): object {
  const { capabilities } = realm;
  const level2 = <T>(...items: T[]): T[] => (realm.level >= 2 ? items : []);
  const windows = realm.record.keytabId ? ['windows_client_authentication'] : [];
  return {
    issuer: realm.issuer,
    access_token_issuer: realm.accessTokenIssuer,
    authorization_endpoint: realm.url('/adfs/oauth2/authorize/'),
    token_endpoint: realm.url('/adfs/oauth2/token/'),
    jwks_uri: realm.url('/adfs/discovery/keys'),
    userinfo_endpoint: realm.url('/adfs/userinfo'),
    end_session_endpoint: realm.url('/adfs/oauth2/logout'),
    revocation_endpoint: realm.url('/adfs/oauth2/revoke'),
    introspection_endpoint: level2(realm.url('/adfs/oauth2/introspect'))[0],
    device_authorization_endpoint: level2(realm.url('/adfs/oauth2/devicecode'))[0],
    token_endpoint_auth_methods_supported: [
      'none',
      ...level2('client_secret_post', 'client_secret_basic', 'private_key_jwt', ...windows),
    ],
    token_endpoint_auth_signing_alg_values_supported: ['RS256', 'PS256'],
    id_token_signing_alg_values_supported: ['RS256'],
    response_types_supported: ['code', ...level2('id_token', 'code id_token')],
    response_modes_supported: ['query', 'fragment', 'form_post'],
    grant_types_supported: [
      'authorization_code',
      'refresh_token',
      'password',
      ...level2('client_credentials', JWT_BEARER, 'implicit', 'srv_challenge', DEVICE_CODE_GRANT, 'device_code'),
    ],
    subject_types_supported: ['pairwise'],
    code_challenge_methods_supported: ['S256'],
    scopes_supported: [
      ...['openid', 'profile', 'email', 'offline_access'],
      ...level2('allatclaims', 'aza', 'user_impersonation', 'logon_cert'),
      ...capabilities.filter((name) => name === 'winhello_cert'),
    ],
    claims_supported: `aud iss iat exp auth_time mfa_auth_time nonce c_hash sub upn unique_name pwd_url sid amr deviceid
      name given_name family_name preferred_username email`.split(/\s+/),
    request_uri_parameter_supported: false,
    microsoft_multi_refresh_token: realm.level >= 2,
    frontchannel_logout_supported: true,
    frontchannel_logout_session_supported: true,
    backchannel_logout_supported: true,
    backchannel_logout_session_supported: true,
    capabilities,
  };
}
