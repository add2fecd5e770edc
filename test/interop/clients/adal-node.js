import { promisify } from 'node:util';
import adal from 'adal-node';
import { asUser, given, runScenario } from './host.js';

const { authority, api, payroll, secret, password, certificate, callback } = given;
// Validation is off, as ADAL needs for AD FS, so it calls no other host.
const context = new adal.AuthenticationContext(authority, false);
const call = (method, ...args) => promisify(context[method]).call(context, ...args);

await runScenario({
  async code() {
    const query = new URLSearchParams({
      response_type: 'code',
      client_id: 'legacy',
      redirect_uri: callback,
      resource: api,
    });
    const { code } = await asUser({ open: `${authority}/oauth2/authorize?${query}` });
    const first = await call('acquireTokenWithAuthorizationCode', code, callback, api, 'legacy', null);
    return [first, await call('acquireTokenWithRefreshToken', first.refreshToken, 'legacy', null, payroll)];
  },
  password: () => call('acquireTokenWithUsernamePassword', api, 'jane@contoso.test', password, 'app'),
  secret: () => call('acquireTokenWithClientCredentials', api, 'web', secret),
  sha1: () => call('acquireTokenWithClientCertificate', api, 'web', certificate.key, certificate.sha1),
  async deviceCode() {
    const info = await call('acquireUserCode', api, 'app', 'en-us');
    await asUser({ userCode: info.userCode });
    return call('acquireTokenWithDeviceCode', api, 'app', info);
  },
});
