import { type Certificate, FormatError, Oid, Usage } from '@keyward/wire';

const MAX_CERTIFICATES = 8;

const UNDERSTOOD: string[] = [
  Oid.basicConstraints,
  Oid.keyUsage,
  Oid.extendedKeyUsage,
  Oid.alternativeNames,
  Oid.policies,
];

/** RFC 5280 6.1, without name constraints or policies: the certificates from `leaf` up to one of `anchors`. */
export function pathTo(anchors: Certificate[], leaf: Certificate, others: Certificate[], now: number): Certificate[] {
  if (others.length > MAX_CERTIFICATES)
    throw new FormatError(`the chain is longer than the limit of ${MAX_CERTIFICATES}`);
  const path = [leaf];
  for (let last = leaf; last === leaf || !anchors.includes(last); path.push(last)) {
    const signed = last;
    const issuer = [...anchors, ...others].find(
      (candidate) => !path.includes(candidate) && signed.isIssuedBy(candidate),
    );
    if (!issuer) throw new FormatError('the certificate does not chain to a trusted root');
    if ((issuer.pathLength ?? -1) < path.length - 1 || !issuer.allows(Usage.signCertificates)) {
      throw new FormatError('a certificate in the chain may not sign the one below it');
    }
    last = issuer;
  }
  if (!path.every((certificate) => certificate.isValidAt(now))) {
    throw new FormatError('the certificate, or one in its chain, has expired or is not yet valid');
  }
  return path;
}

/** A limit that is not enforced here must not be passed over. */
export function requireUnderstood(path: Certificate[]): void {
  const unknown = path
    .flatMap(({ extensions }) => extensions)
    .find(({ id, critical }) => id === Oid.nameConstraints || (critical && !UNDERSTOOD.includes(id)));
  if (unknown) throw new FormatError(`the chain has the extension ${unknown.id}, which is not supported`);
}
