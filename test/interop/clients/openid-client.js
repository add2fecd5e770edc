import { importPKCS8 } from 'jose';
import * as oidc from 'openid-client';
import { asUser, given, runScenario } from './host.js';

const { authority, api, secret, certificate, callback } = given;
const discover = (id, authentication, ...execute) =>
  oidc.discovery(new URL(authority), id, {}, authentication, {
    execute: [oidc.enableNonRepudiationChecks, ...execute],
  });

async function signIn(config) {
  const checks = {
    pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    expectedState: 'a b+c',
    expectedNonce: oidc.randomNonce(),
    maxAge: 3600,
  };
  const pkce = {
    code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
  };
  const parameters = {
    redirect_uri: callback,
    scope: 'openid profile email',
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    max_age: '3600',
    ...pkce,
  };
  const { location } = await asUser({ open: oidc.buildAuthorizationUrl(config, parameters).href });
  return oidc.authorizationCodeGrant(config, new URL(location), checks);
}

await runScenario({
  async code() {
    const config = await discover('web', oidc.ClientSecretBasic(secret));
    const tokens = await signIn(config);
    const user = await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims().sub);
    const { access_token, refresh_token } = await oidc.refreshTokenGrant(config, tokens.refresh_token);
    const active = [(await oidc.tokenIntrospection(config, access_token)).active];
    await oidc.tokenRevocation(config, refresh_token);
    active.push((await oidc.tokenIntrospection(config, access_token)).active);
    const logout = oidc.buildEndSessionUrl(config, {
      id_token_hint: tokens.id_token,
      post_logout_redirect_uri: callback,
    });
    return { email: user.email, active, afterLogout: (await asUser({ open: logout.href })).location };
  },
  hybrid: async () => signIn(await discover('legacy', oidc.None(), oidc.useCodeIdTokenResponseType)),
  privateKeyJwt: async () =>
    oidc.clientCredentialsGrant(
      await discover('web', oidc.PrivateKeyJwt(await importPKCS8(certificate.key, 'RS256'))),
      { resource: api },
    ),
  async deviceCode() {
    const config = await discover('app', oidc.None());
    const started = await oidc.initiateDeviceAuthorization(config, { scope: 'openid', resource: api });
    await asUser({ userCode: started.user_code });
    return oidc.pollDeviceAuthorizationGrant(config, started);
  },
});
