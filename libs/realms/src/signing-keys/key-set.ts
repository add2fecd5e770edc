import { createPrivateKey, createPublicKey, type KeyObject, sign } from 'node:crypto';
import { Quota, signingBacklog } from '@keyward/platform';
import { jwtSegment, thumbprint } from '@keyward/wire';
import { type Algorithm, newestFirst, type SigningKey } from './signing-key.js';

/** By realm. A process has one thread pool, and a flood in one realm must leave room in it for the others. */
export const signingQuota = new Quota('waiting signatures', 500, 2000, signingBacklog);

export class OpenKey {
  private readonly realmId: string;
  readonly algorithm: Algorithm;
  readonly signsFrom: Date;
  /** As in AD FS, the `kid` is the certificate's `x5t`. */
  readonly kid: string;
  readonly publicKey: KeyObject;
  readonly jwk: object;

  constructor(
    { realmId, algorithm, signsFrom, certificate }: SigningKey,
    private readonly privateKey: KeyObject,
  ) {
    this.realmId = realmId;
    this.algorithm = algorithm;
    this.signsFrom = signsFrom;
    this.kid = thumbprint(Buffer.from(certificate, 'base64')).toString('base64url');
    this.publicKey = createPublicKey(privateKey);
    this.jwk = {
      ...this.publicKey.export({ format: 'jwk' }),
      use: 'sig',
      alg: algorithm,
      kid: this.kid,
      x5t: this.kid,
      x5c: [certificate],
    };
  }

  /** Signs on the thread pool, so that the event loop goes on serving. */
  signJwt(claims: object, typ = 'JWT'): Promise<string> {
    const { algorithm: alg, kid, privateKey } = this;
    const text = `${jwtSegment({ typ, alg, x5t: kid, kid })}.${jwtSegment(claims)}`;
    // Node 24 takes a bare key much faster than one with options.
    const key = alg === 'RS256' ? privateKey : ({ key: privateKey, dsaEncoding: 'ieee-p1363' } as const);
    const signed = new Promise<string>((resolve, reject) =>
      sign('sha256', Buffer.from(text), key, (error, signature) =>
        error ? reject(error) : resolve(`${text}.${signature.toString('base64url')}`),
      ),
    );
    return signingQuota.track(this.realmId, signed);
  }
}

/** A realm's published signing keys. */
export class KeySet {
  private constructor(readonly all: OpenKey[]) {}

  static async open(rows: SigningKey[], readKey: (id: string) => Promise<Buffer>): Promise<KeySet> {
    const keys: OpenKey[] = [];
    for (const row of rows.toSorted(newestFirst)) {
      keys.push(new OpenKey(row, createPrivateKey({ key: await readKey(row.id), format: 'der', type: 'pkcs8' })));
    }
    return new KeySet(keys);
  }

  /** The newest key whose time has come, or the oldest on a process whose clock is behind. */
  current(algorithm: Algorithm, now: number): OpenKey {
    const keys = this.all.filter((key) => key.algorithm === algorithm);
    return keys.find(({ signsFrom }) => +signsFrom <= now) ?? keys.at(-1)!;
  }

  find(kid: string | undefined): OpenKey | undefined {
    return this.all.find((key) => key.kid === kid);
  }
}
