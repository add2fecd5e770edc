import { type KeyObject, verify } from 'node:crypto';
import { FormatError } from '../format-error.js';
import { childrenOf, contentOf, type Node, oidOf, parseDer, rawOf } from './asn1.js';

const HASHES: Record<string, string> = {
  '1.2.840.113549.1.1.11': 'sha256',
  '1.2.840.113549.1.1.12': 'sha384',
  '1.2.840.113549.1.1.13': 'sha512',
  '1.2.840.10045.4.3.2': 'sha256',
  '1.2.840.10045.4.3.3': 'sha384',
  '1.2.840.10045.4.3.4': 'sha512',
};

/** The shape that certificates, CSRs and CRLs share: a body, an algorithm and a signature. */
export class SignedStructure {
  readonly root: Node;
  readonly fields: Node[];
  private readonly parts: [body: Node, algorithm: Node, signature: Node];

  constructor(
    bytes: Buffer,
    private readonly what: string,
    maxNesting?: number,
  ) {
    this.root = parseDer(bytes, what, maxNesting);
    const parts = childrenOf(this.root);
    if (parts.length !== 3) throw new FormatError(`${what} is not a signed ASN.1 structure`);
    this.parts = parts as [Node, Node, Node];
    this.fields = childrenOf(parts[0]);
  }

  isSignedBy(key: KeyObject): boolean {
    const [body, algorithm, signature] = this.parts;
    const hash = HASHES[oidOf(childrenOf(algorithm)[0]) ?? ''];
    if (!hash) throw new FormatError(`${this.what} must be signed with RSA PKCS#1 or ECDSA, and SHA-256 or stronger`);
    if (key.asymmetricKeyType !== 'rsa' && key.asymmetricKeyType !== 'ec') return false;
    return verify(hash, rawOf(body), key, contentOf(signature).subarray(1));
  }
}
