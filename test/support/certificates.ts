import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { LocalCa } from '@keyward/platform';
import {
  Certificate,
  decodeCertificateChain,
  encodeName,
  extensions,
  selfSign,
  signCertificate,
  Usage,
} from '@keyward/wire';
import { atEnd, rsaKey, scratchFolder } from './basics.js';
import { caOf } from './http.js';

const YEAR = 365 * 86_400_000;
const validity = () => ({ notBefore: new Date(Date.now() - YEAR), notAfter: new Date(Date.now() + YEAR) });

export const chainIn = (reply) => decodeCertificateChain(Buffer.from(reply.json.x5c, 'base64'));

export async function selfSigned(name, profile = {}) {
  const key = rsaKey(name);
  const signer = { name: encodeName([['CN', name]]), privateKey: key.privateKey };
  const certificate = new Certificate(await selfSign(signer, { ...validity(), extensions: [], ...profile }));
  const issue = async (publicKey, fields) =>
    new Certificate(
      await signCertificate(signer, { subject: encodeName([['CN', 'leaf']]), publicKey, ...validity(), ...fields }),
    );
  return { ...key, signer, certificate, issue };
}

/** A root with no limit on its path. */
export function testRoot(name) {
  const unlimited = { ...extensions.authority(), value: Buffer.from('30030101ff', 'hex') };
  return selfSigned(name, { extensions: [unlimited, extensions.keyUsage(Usage.signCertificates | Usage.signCrls)] });
}

/** An HTTPS site on loopback that stands for an app, and the settings with which the server may call it. */
export async function startSite(handle) {
  const folder = scratchFolder();
  const tls = await (await LocalCa.open(folder)).tlsOptions([], async () => true);
  const requests = [];
  const server = createServer(tls, async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    requests.push({ method: request.method, url: request.url, headers: request.headers, body });
    handle(request, response, body);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => server.close().closeAllConnections());
  writeFileSync(join(folder, 'ca.pem'), caOf(folder));
  const { port } = server.address();
  return {
    port,
    origin: `https://127.0.0.1:${port}`,
    ca: caOf(folder),
    requests,
    settings: { fetchCaFile: join(folder, 'ca.pem'), fetchAllowedRanges: '127.0.0.1' },
  };
}
