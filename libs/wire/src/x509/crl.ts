import type * as asn1 from 'asn1js';
import * as pkijs from 'pkijs';
import { FormatError, parsing } from '../format-error.js';
import type { Certificate } from './certificate.js';
import { SignedStructure } from './signed-structure.js';

export interface RevocationList {
  nextUpdate: Date;
  serials: Set<string>;
}

const serialOf = (value: asn1.Integer): string =>
  Buffer.from(value.valueBlock.valueHexView).toString('hex').toUpperCase();

/** Reads a complete CRL that this CA signed. */
export function verifiedCrl(bytes: Buffer, issuer: Certificate): RevocationList {
  const structure = parsing('the CRL is malformed', () => new SignedStructure(bytes, 'the CRL'));
  const crl = parsing('the CRL is malformed', () => new pkijs.CertificateRevocationList({ schema: structure.root }));
  if (!issuer.subject.equals(Buffer.from(crl.issuer.valueBeforeDecode)) || !structure.isSignedBy(issuer.publicKey)) {
    throw new FormatError("the CRL is not signed by the certificate's CA");
  }
  // A delta CRL and a partitioned one are marked critical, and neither lists every revoked certificate.
  if (crl.crlExtensions?.extensions.some(({ critical }) => critical)) {
    throw new FormatError('the CRL has a critical extension, so it may be incomplete');
  }
  if (!crl.nextUpdate) throw new FormatError('the CRL has no nextUpdate');
  const serials = (crl.revokedCertificates ?? []).map(({ userCertificate }) => serialOf(userCertificate));
  return { nextUpdate: crl.nextUpdate.value, serials: new Set(serials) };
}
