import { ConfidentialClientApplication, CryptoProvider, PublicClientApplication } from '@azure/msal-node';
import { asUser, given, runScenario } from './host.js';

const { authority, api, payroll, secret, password, certificate } = given;
// With its host known, MSAL asks no other about it.
const auth = (clientId, credential) => ({
  auth: { clientId, authority, knownAuthorities: [new URL(authority).host], ...credential },
});
const desktop = () => new PublicClientApplication(auth('app'));
const byPassword = (app, scope) =>
  app.acquireTokenByUsernamePassword({ scopes: [scope], username: 'jane@contoso.test', password });
const asItself = (credential) =>
  new ConfidentialClientApplication(auth('web', credential)).acquireTokenByClientCredential({
    scopes: [`${api}/.default`],
  });

await runScenario({
  async code() {
    const [app, { verifier, challenge }] = [desktop(), await new CryptoProvider().generatePkceCodes()];
    const request = { scopes: [`${api}/read`], redirectUri: 'http://localhost:41091' };
    const { code } = await asUser({
      open: await app.getAuthCodeUrl({ ...request, codeChallenge: challenge, codeChallengeMethod: 'S256' }),
    });
    const first = await app.acquireTokenByCode({ ...request, code, codeVerifier: verifier });
    const silently = (scope) => app.acquireTokenSilent({ account: first.account, scopes: [scope] });
    return [first, await silently(`${payroll}/read`), await silently(`${api}/read`)];
  },
  async fromConsole() {
    const [app, { verifier, challenge }] = [
      new PublicClientApplication({ auth: given.auth }),
      await new CryptoProvider().generatePkceCodes(),
    ];
    const { code } = await asUser({
      open: await app.getAuthCodeUrl({ ...given.request, codeChallenge: challenge, codeChallengeMethod: 'S256' }),
    });
    return app.acquireTokenByCode({ ...given.request, code, codeVerifier: verifier });
  },
  imported: () =>
    new PublicClientApplication(auth('desktop')).acquireTokenInteractive({
      scopes: [given.scope],
      openBrowser: (open) => asUser({ open, post: true, username: 'ann' }),
    }),
  interactive: () =>
    desktop().acquireTokenInteractive({ scopes: [`${api}/read`], openBrowser: (open) => asUser({ open, post: true }) }),
  password: () => byPassword(desktop(), `${api}/read`),
  secret: () => asItself({ clientSecret: secret }),
  sha1: () => asItself({ clientCertificate: { thumbprint: certificate.sha1, privateKey: certificate.key } }),
  sha256: () => asItself({ clientCertificate: { thumbprintSha256: certificate.sha256, privateKey: certificate.key } }),
  async onBehalfOf() {
    const { accessToken } = await byPassword(desktop(), `${api}/user_impersonation`);
    return new ConfidentialClientApplication(auth(api, { clientSecret: secret })).acquireTokenOnBehalfOf({
      oboAssertion: accessToken,
      scopes: [`${payroll}/read`],
    });
  },
  deviceCode: () =>
    desktop().acquireTokenByDeviceCode({
      scopes: [`${api}/read`],
      deviceCodeCallback: ({ userCode }) => void asUser({ userCode }),
    }),
  async signedOut() {
    const app = desktop();
    const { account } = await byPassword(app, `${api}/read`);
    await asUser({ signOut: true });
    return app.acquireTokenSilent({ account, scopes: [`${api}/read`], forceRefresh: true }).catch(({ name }) => name);
  },
});
