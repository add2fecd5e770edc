import { type KeyObject, sign } from 'node:crypto';
import * as asn1 from 'asn1js';
import { FormatError, parsing } from '../format-error.js';
import {
  childrenOf,
  der,
  hasTag,
  integer,
  type Node,
  octets,
  oid,
  oidOf,
  parseDer,
  rawOf,
  sequence,
  set,
  tagged,
} from './asn1.js';
import { Certificate } from './certificate.js';

const DATA = '1.2.840.113549.1.7.1';
const SIGNED_DATA = '1.2.840.113549.1.7.2';
const SHA256 = '2.16.840.1.101.3.4.2.1';
const RSA = '1.2.840.113549.1.1.1';

const algorithm = (id: string): Node => sequence(oid(id), new asn1.Null());

/** RFC 5652 5.1. */
function signedData(digests: Node[], content: Node[], certificates: Buffer[], signers: Node[]): Buffer {
  const chain = tagged(0, ...certificates.map((certificate) => parseDer(certificate, 'the certificate')));
  const body = sequence(integer(1), set(...digests), sequence(oid(DATA), ...content), chain, set(...signers));
  return der(sequence(oid(SIGNED_DATA), tagged(0, body)));
}

/** MS-WCCE 3.2.1.4.2.1.4.8.1: a SignedData with certificates and nothing else. */
export function encodeCertificateChain(certificates: Buffer[]): Buffer {
  return signedData([], [], certificates, []);
}

export function decodeCertificateChain(cms: Buffer): Certificate[] {
  const [type, content] = childrenOf(parsing('the CMS message is not ASN.1', () => parseDer(cms, 'the CMS message')));
  if (oidOf(type) !== SIGNED_DATA) throw new FormatError('the CMS message is not SignedData');
  const chain = childrenOf(childrenOf(content)[0]).find((field) => hasTag(field, 0));
  return childrenOf(chain).map((certificate) => new Certificate(rawOf(certificate)));
}

/** A SignedData that holds the content, signed with SHA-256 and RSA. */
export function signContent(content: Buffer, certificate: Certificate, privateKey: KeyObject): Buffer {
  const serial = new asn1.Integer({ valueHex: new Uint8Array(Buffer.from(certificate.serial, 'hex')) });
  const signer = sequence(
    integer(1),
    sequence(parseDer(certificate.issuer, 'the name'), serial),
    algorithm(SHA256),
    algorithm(RSA),
    octets(sign('sha256', content, privateKey)),
  );
  return signedData([algorithm(SHA256)], [tagged(0, octets(content))], [certificate.der], [signer]);
}
