// oidc-provider in memory, with RS256 JWT access tokens, on the same TLS as Keyward.
import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:https';
import Provider from 'oidc-provider';
import { LocalCa } from '../../dist/libs/platform/src/index.js';

const [dataDir, resource] = process.argv.slice(2);
const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
const client = {
  grant_types: ['client_credentials'],
  response_types: [],
  redirect_uris: [],
  token_endpoint_auth_method: 'client_secret_post',
};

const provider = new Provider('https://localhost', {
  jwks: { keys: [key] },
  clients: [{ client_id: 'service', client_secret: process.env.SECRET, ...client }],
  ttl: { ClientCredentials: 3600 },
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    resourceIndicators: {
      enabled: true,
      getResourceServerInfo: () => ({
        scope: 'read',
        audience: resource,
        accessTokenFormat: 'jwt',
        jwt: { sign: { alg: 'RS256' } },
      }),
    },
  },
});

const server = createServer(await (await LocalCa.open(dataDir)).tlsOptions([], async () => true), provider.callback());
server.listen(0, '127.0.0.1', () => console.log(`ready on port ${server.address().port}.`));
