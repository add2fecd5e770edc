import type { User } from '@keyward/directory';
import { Clock, Database, DAY, type FetchFailed, foldCase, Memo, MINUTE, Outbound, Settings } from '@keyward/platform';
import { type Call, certificateOfPem, type Realm, Realms, Refusal } from '@keyward/realms';
import {
  type Certificate,
  FormatError,
  Oid,
  requireSoundRsaKey,
  type RevocationList,
  sha256,
  Usage,
  verifiedCrl,
} from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { IssuedCertificate } from '../certificates/issued-certificate.js';
import { pathTo, requireUnderstood } from './certificate-path.js';

export interface TrustedCertificate {
  /** The id of our own record of it, or `ca:` and the digest of the trusted CA's PEM. */
  id: string;
  /** The device that holds its key, if it certifies a Hello key. */
  helloDeviceId?: string;
  /** What it earns ends then. */
  until: number;
  belongsTo: (user: User) => boolean;
}

const SIGN_IN_PURPOSES: string[] = [Oid.clientAuth, Oid.smartCardLogon];

/** Another CA's CRL is read only at sign-in, so this bounds how long a revoked certificate's tokens go on. */
const OUTSIDE_TRUST = DAY;

export const isOurCertificate = (id: string): boolean => !id.startsWith('ca:');

const idOfAuthority = (pem: string): string => `ca:${sha256(pem).toString('base64url')}`;

/** Every name in the certificate must be the user's, and there must be one. */
function names({ upns, sid }: Certificate, user: User): boolean {
  const matches = [...upns.map((upn) => foldCase(upn) === user.upnKey), ...(sid ? [sid === user.profile.sid] : [])];
  return matches.length > 0 && matches.every(Boolean);
}

/** Decides whether a certificate may sign a user in. */
@Injectable()
export class UserCertificates {
  private readonly crls = new Memo<RevocationList>(200, 5 * MINUTE);

  constructor(
    private readonly database: Database,
    private readonly realms: Realms,
    private readonly outbound: Outbound,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async trust({ realm }: Call, leaf: Certificate, others: Certificate[]): Promise<TrustedCertificate> {
    try {
      requireSoundRsaKey(leaf.publicKey, "the certificate's key", this.settings);
      const issued = await this.database.manager.findOneBy(IssuedCertificate, {
        realmId: realm.id,
        serial: leaf.serial,
      });
      return issued ? this.ours(issued, leaf) : await this.theirs(realm, leaf, others);
    } catch (error) {
      throw error instanceof FormatError ? new Refusal('invalid_grant', error.message) : error;
    }
  }

  /** For credentials that a certificate earned earlier. */
  async stillTrusts(call: Call, id: string): Promise<boolean> {
    if (isOurCertificate(id)) return (await this.realms.row(call, IssuedCertificate, id))?.revokedAt === null;
    return call.realm.settings.certificates.trustedAuthorities.some(
      ({ certificate }) => idOfAuthority(certificate) === id,
    );
  }

  private ours(issued: IssuedCertificate, leaf: Certificate): TrustedCertificate {
    // A copy in another encoding must not get round our records by way of a trusted root above our CA.
    if (issued.digest !== sha256(leaf.der).toString('hex')) throw new FormatError('the certificate has been altered');
    if (issued.profile === 'device') throw new FormatError('a device certificate does not sign a user in');
    if (issued.revokedAt) throw new FormatError('the certificate is revoked');
    if (!leaf.isValidAt(this.clock.now())) throw new FormatError('the certificate has expired or is not yet valid');
    const helloDeviceId = issued.profile === 'hello' ? issued.deviceId! : undefined;
    return { id: issued.id, helloDeviceId, until: +leaf.notAfter, belongsTo: (user) => user.id === issued.userId };
  }

  private async theirs(realm: Realm, leaf: Certificate, others: Certificate[]): Promise<TrustedCertificate> {
    const trusted = realm.settings.certificates.trustedAuthorities;
    const anchors = trusted.map(({ certificate }) => certificateOfPem(certificate));
    const path = pathTo(anchors, leaf, others, this.clock.now());
    requireUnderstood(path);
    const permitsSignIn = ({ purposes }: Certificate): boolean =>
      !purposes || purposes.some((id) => SIGN_IN_PURPOSES.includes(id) || id === Oid.anyPurpose);
    const isForSignIn =
      leaf.purposes?.some((id) => SIGN_IN_PURPOSES.includes(id)) && leaf.allows(Usage.digitalSignature);
    if (!isForSignIn || leaf.pathLength !== undefined || !path.every(permitsSignIn)) {
      throw new FormatError("the certificate's key usage does not allow sign-in");
    }
    const authority = trusted[anchors.indexOf(path.at(-1)!)]!;
    for (let at = path.length - 2; authority.checkRevocation && at >= 0; at--)
      await this.checkRevocation(path[at]!, path[at + 1]!);
    const until = Math.min(+leaf.notAfter, this.clock.now() + OUTSIDE_TRUST);
    return { id: idOfAuthority(authority.certificate), until, belongsTo: (user) => names(leaf, user) };
  }

  /** Fails closed. */
  private async checkRevocation(certificate: Certificate, issuer: Certificate): Promise<void> {
    const url = certificate.crlAddresses.find((address) => /^https?:/i.test(address));
    if (!url) throw new FormatError('the certificate names no HTTP address for its CRL');
    const crl = await this.crls.get(`${sha256(issuer.der).toString('hex')} ${url}`, async () => {
      const bytes = await this.outbound.fetch(url, { allowHttp: true }).catch((error: FetchFailed) => {
        throw new FormatError(`the certificate's CRL could not be fetched: ${error.message}`);
      });
      return verifiedCrl(bytes, issuer);
    });
    if (+crl.nextUpdate < this.clock.now()) throw new FormatError("the certificate's CRL is out of date");
    if (crl.serials.has(certificate.serial)) throw new FormatError('the certificate is revoked');
  }
}
