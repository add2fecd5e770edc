import { createPublicKey, type KeyObject } from 'node:crypto';
import * as pkijs from 'pkijs';
import { sha256, thumbprint } from '../crypto/digest.js';
import { toPem } from '../encoding/base64.js';
import { FormatError, parsing } from '../format-error.js';
import { childrenOf, contentOf, hasTag, type Node, oidOf, parseDer, rawOf, requireShort } from './asn1.js';
import { type Extension, Oid } from './extensions.js';
import { SignedStructure } from './signed-structure.js';

/** A parsed X.509 certificate. Parsing says nothing about trust. */
export class Certificate {
  /** Upper-case hex. */
  readonly serial: string;
  readonly subject: Buffer;
  readonly issuer: Buffer;
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly publicKey: KeyObject;
  readonly extensions: Extension[];
  private readonly structure: SignedStructure;

  constructor(
    readonly der: Buffer,
    private readonly what = 'the certificate',
    maxNesting?: number,
  ) {
    requireShort(der, what, 6144);
    const fault = `${what} is not an X.509 certificate`;
    this.structure = parsing(fault, () => new SignedStructure(der, what, maxNesting));
    const parsed = parsing(fault, () => new pkijs.Certificate({ schema: this.structure.root }));
    const [serial, , issuer, , subject, keyInfo] = this.structure.fields.filter((field) => !hasTag(field, 0));
    this.serial = contentOf(serial!).toString('hex').toUpperCase();
    this.issuer = rawOf(issuer!);
    this.subject = rawOf(subject!);
    this.notBefore = parsed.notBefore.value;
    this.notAfter = parsed.notAfter.value;
    this.publicKey = parsing(fault, () => createPublicKey({ key: rawOf(keyInfo!), format: 'der', type: 'spki' }));
    this.extensions = (parsed.extensions ?? []).map(({ extnID, critical, extnValue }) => ({
      id: extnID,
      critical,
      value: Buffer.from(extnValue.getValue()),
    }));
    if (new Set(this.extensions.map(({ id }) => id)).size < this.extensions.length) {
      throw new FormatError(`${what} repeats an extension`);
    }
  }

  get pem(): string {
    return toPem('CERTIFICATE', this.der);
  }

  get thumbprint(): string {
    return thumbprint(this.der).toString('hex').toUpperCase();
  }

  /** The value by which AD FS finds a device from its RSA certificate. */
  get altSecurityIdentity(): string {
    const keyHash = sha256(this.publicKey.export({ type: 'pkcs1', format: 'der' })).toString('base64');
    return `X509:<SHA1-TP-PUBKEY>${this.thumbprint}${keyHash}`;
  }

  get subjectKeyId(): Buffer | undefined {
    const value = this.extension(Oid.subjectKeyId);
    return value && contentOf(value);
  }

  /** How many CAs may stand below this one, or undefined if it is no CA. */
  get pathLength(): number | undefined {
    const [isCa, limit] = childrenOf(this.extension(Oid.basicConstraints));
    if (isCa?.idBlock.tagNumber !== 1 || !contentOf(isCa)[0]) return undefined;
    return limit ? Number.parseInt(contentOf(limit).toString('hex'), 16) : Infinity;
  }

  /** The extended key usages, or undefined if the certificate does not limit them. */
  get purposes(): string[] | undefined {
    const value = this.extension(Oid.extendedKeyUsage);
    return value && childrenOf(value).flatMap((item) => oidOf(item) ?? []);
  }

  get upns(): string[] {
    return this.otherNames(Oid.alternativeNames, Oid.upn);
  }

  get sid(): string | undefined {
    return this.otherNames(Oid.security, Oid.objectSid)[0];
  }

  get crlAddresses(): string[] {
    const below = (nodes: Node[], tag: number): Node[] => nodes.flatMap(childrenOf).filter((node) => hasTag(node, tag));
    const points = childrenOf(this.extension(Oid.crlAddresses));
    return below(below(below(points, 0), 0), 6).map((uri) => contentOf(uri).toString());
  }

  allows(usage: number): boolean {
    const bits = this.extension(Oid.keyUsage);
    return !bits || ((contentOf(bits)[1] ?? 0) & usage) === usage;
  }

  isValidAt(time: number): boolean {
    return this.notBefore.getTime() <= time && time <= this.notAfter.getTime();
  }

  isIssuedBy(issuer: Certificate): boolean {
    return this.issuer.equals(issuer.subject) && this.structure.isSignedBy(issuer.publicKey);
  }

  private extension(id: string): Node | undefined {
    const found = this.extensions.find((extension) => extension.id === id);
    const what = `extension ${id} of ${this.what}`;
    return found && parsing(`${what} is not ASN.1`, () => parseDer(found.value, what));
  }

  private otherNames(extension: string, type: string): string[] {
    return childrenOf(this.extension(extension))
      .filter((name) => hasTag(name, 0))
      .map(childrenOf)
      .filter(([id]) => oidOf(id) === type)
      .flatMap(([, value]) => childrenOf(value).map((text) => contentOf(text).toString()));
  }
}
