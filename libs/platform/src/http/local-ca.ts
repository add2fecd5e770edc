import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { join } from 'node:path';
import { createSecureContext, type SecureContext, type TlsOptions } from 'node:tls';
import {
  encodeName,
  exportPrivatePem,
  extensions,
  Oid,
  selfSign,
  signCertificate,
  type Signer,
  toPem,
  Usage,
} from '@keyward/wire';
import { DAY } from '../clock.js';
import { Memo } from '../concurrency/memo.js';
import { replaceFile, secretFile } from '../files.js';

const NAME = encodeName([['CN', 'Keyward local CA']]);
const IPV6_LOOPBACK = Buffer.alloc(16).fill(1, 15);

const newKey = (): { publicKey: KeyObject; privateKey: KeyObject } =>
  generateKeyPairSync('ec', { namedCurve: 'P-256' });
const validFor = (days: number): { notBefore: Date; notAfter: Date } => ({
  notBefore: new Date(Date.now() - DAY),
  notAfter: new Date(Date.now() + days * DAY),
});

/** A CA in the data directory, which gives TLS to a server that has no certificate of its own. */
export class LocalCa {
  private readonly serverKey = newKey();
  private readonly contexts = new Memo<SecureContext>(1000, 30 * DAY);

  private constructor(private readonly signer: Signer) {}

  static certificateFile(dataDir: string): string {
    return join(dataDir, 'tls', 'ca.pem');
  }

  static async open(dataDir: string): Promise<LocalCa> {
    const privateKey = createPrivateKey(
      secretFile(join(dataDir, 'tls', 'ca.key'), () => exportPrivatePem(newKey().privateKey)),
    );
    const signer = { name: NAME, privateKey };
    if (!existsSync(LocalCa.certificateFile(dataDir))) {
      const profile = {
        ...validFor(3650),
        extensions: [extensions.authority(), extensions.keyUsage(Usage.signCertificates)],
      };
      replaceFile(LocalCa.certificateFile(dataDir), toPem('CERTIFICATE', await selfSign(signer, profile)), 0o644);
    }
    return new LocalCa(signer);
  }

  /** A name that `isServed` confirms gets its own certificate; any other gets the one for localhost. */
  async tlsOptions(addresses: string[], isServed: (name: string) => Promise<boolean>): Promise<TlsOptions> {
    const ips = [...new Set(['127.0.0.1', ...addresses])]
      .filter(isIPv4)
      .map((ip) => Buffer.from(ip.split('.').map(Number)));
    const contextOf = async (name: string): Promise<SecureContext> => {
      if (!(await isServed(name))) throw new Error('the name is not served');
      return createSecureContext(await this.issue(name, []));
    };
    return {
      ...(await this.issue('localhost', [...ips, IPV6_LOOPBACK])),
      SNICallback: (asked, done) => {
        const name = asked.toLowerCase();
        this.contexts
          .get(name, () => contextOf(name))
          .then(
            (context) => done(null, context),
            () => done(null),
          );
      },
    };
  }

  private async issue(name: string, addresses: Buffer[]): Promise<{ key: string; cert: string }> {
    const certificate = await signCertificate(this.signer, {
      subject: encodeName([['CN', name.slice(0, 64)]]),
      publicKey: this.serverKey.publicKey,
      ...validFor(397),
      extensions: [
        extensions.endEntity(),
        extensions.keyUsage(Usage.digitalSignature),
        extensions.purposes([Oid.serverAuth]),
        extensions.hostNames([name], addresses),
      ],
    });
    return { key: exportPrivatePem(this.serverKey.privateKey), cert: toPem('CERTIFICATE', certificate) };
  }
}
