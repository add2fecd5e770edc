import { Aggregate, Projected } from '@keyward/event-store';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';

/** RFC 5280 5.3.1. */
export const REASON_CODES = {
  unspecified: 0,
  keyCompromise: 1,
  affiliationChanged: 3,
  superseded: 4,
  cessationOfOperation: 5,
};

export const revocationReason = z.enum(Object.keys(REASON_CODES) as [keyof typeof REASON_CODES]);

export type RevocationReason = z.output<typeof revocationReason>;

/** A serial as it is stored. Tools show one in either letter case, and with colons or spaces. */
export const foldSerial = (serial: string): string => serial.replace(/[^0-9a-z]/gi, '').toUpperCase();

/** The certificate itself holds personal data, so only its serial and thumbprint are kept. */
@Entity('certificates')
export class IssuedCertificate extends Projected {
  @Column('uuid') authorityId!: string;
  @Column('text') profile!: 'device' | 'hello' | 'logon';
  @Column('text') serial!: string;
  /** SHA-1, as Windows shows it, and SHA-256, by which the certificate is recognised. */
  @Column('text') thumbprint!: string;
  @Column('text') digest!: string;
  @Column('uuid') userId!: string;
  @Column('uuid', { nullable: true }) deviceId!: string | null;
  @Column('uuid', { nullable: true }) helloKeyId!: string | null;
  @Column('timestamptz') notAfter!: Date;
  @Column('timestamptz', { nullable: true }) revokedAt!: Date | null;
  @Column('text', { nullable: true }) reason!: RevocationReason | null;
}

export const IssuedCertificates = new Aggregate({
  name: 'certificate',
  log: 'ledger',
  entity: IssuedCertificate,
  events: {
    CertificateIssued: {
      about: 'A CA signed a device or logon certificate.',
      fields: {
        authorityId: z.uuid(),
        profile: z.enum(['device', 'hello', 'logon']),
        serial: z.string(),
        thumbprint: z.string(),
        digest: z.string(),
        userId: z.uuid(),
        deviceId: z.guid().nullable(),
        helloKeyId: z.uuid().nullable(),
        signInId: z.uuid(),
        grantIds: z.array(z.uuid()),
        clientId: z.string(),
        resource: z.string(),
        notAfter: z.iso.datetime(),
      },
    },
    CertificateRevoked: {
      about: 'The certificate was revoked.',
      fields: { userId: z.uuid(), reason: revocationReason },
    },
  },
  evolve(certificate, event, time) {
    if (event.type === 'CertificateRevoked') return { ...certificate, revokedAt: time, reason: event.reason };
    const { type, signInId, grantIds, clientId, resource, notAfter, ...issued } = event;
    return { ...issued, notAfter: new Date(notAfter), revokedAt: null, reason: null };
  },
});
