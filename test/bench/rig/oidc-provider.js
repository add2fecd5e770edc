// oidc-provider in memory, one for each realm's host, with RS256 JWT access tokens, on the same TLS as Keyward.
import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:https';
import Provider from 'oidc-provider';

const { SECRET, API, HOSTS, TLS } = process.env;

function providerAt(host) {
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
  const client = {
    grant_types: ['client_credentials'],
    response_types: [],
    redirect_uris: [],
    token_endpoint_auth_method: 'client_secret_post',
  };
  const resource = { scope: 'read', audience: API, accessTokenFormat: 'jwt', jwt: { sign: { alg: 'RS256' } } };
  return new Provider(`https://${host}`, {
    jwks: { keys: [key] },
    clients: [{ client_id: 'service', client_secret: SECRET, ...client }],
    ttl: { ClientCredentials: 3600 },
    features: {
      clientCredentials: { enabled: true },
      devInteractions: { enabled: false },
      resourceIndicators: { enabled: true, getResourceServerInfo: () => resource },
    },
  });
}

const handlers = new Map(HOSTS.split(',').map((host) => [host, providerAt(host).callback()]));
const server = createServer(JSON.parse(TLS), (request, response) =>
  handlers.get(request.headers.host)(request, response),
);
server.listen(0, '127.0.0.1', () => console.log(`ready on port ${server.address().port}.`));
