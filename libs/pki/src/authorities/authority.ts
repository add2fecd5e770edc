import { Aggregate, Projected } from '@keyward/event-store';
import type { RealmSettings } from '@keyward/realms';
import { Certificate } from '@keyward/wire';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';

/** A domain that trusts the logon CA lets it sign in as anyone, so it is never the CA that signs for devices. */
export const authorityPurpose = z.enum(['device', 'logon']);

export type AuthorityPurpose = z.output<typeof authorityPurpose>;

/** A CA. Its private key is the vault entry with this row's id, sealed under a key that only the worker has. */
@Entity('authorities')
export class Authority extends Projected {
  @Column('text') purpose!: AuthorityPurpose;
  /** `pending` waits for the customer's CA to sign its CSR. `retired` signs nothing but CRLs. */
  @Column('text') status!: 'pending' | 'issuing' | 'retired';
  /** Its own certificate, then those above it, as DER in base64. */
  @Column('text', { array: true }) chain!: string[];
  @Column('text', { nullable: true }) csr!: string | null;
  /** The `pctx` of MS-KPP. It is the same for every key, so the device CA signs it once. */
  @Column('text', { nullable: true }) provisioningContext!: string | null;
  @Column('timestamptz') createdAt!: Date;
}

export const Authorities = new Aggregate({
  name: 'authority',
  log: 'ledger',
  entity: Authority,
  events: {
    AuthorityCreated: {
      about: 'A self-signed CA began to issue.',
      fields: { purpose: authorityPurpose, certificate: z.base64(), provisioningContext: z.base64().nullable() },
    },
    AuthorityRequested: { about: 'A key and a CSR were made for a subordinate logon CA.', fields: { csr: z.base64() } },
    AuthorityCertified: {
      about: 'The chain of a subordinate CA was imported, and it began to issue.',
      fields: { chain: z.array(z.base64()) },
    },
    AuthorityRetired: { about: 'A successor took over. What the CA issued stays valid.', fields: {} },
  },
  evolve(authority, event, createdAt) {
    switch (event.type) {
      case 'AuthorityCreated': {
        const { purpose, certificate, provisioningContext } = event;
        return { purpose, status: 'issuing' as const, chain: [certificate], csr: null, provisioningContext, createdAt };
      }
      case 'AuthorityRequested':
        return {
          purpose: 'logon' as const,
          status: 'pending' as const,
          chain: [],
          csr: event.csr,
          provisioningContext: null,
          createdAt,
        };
      case 'AuthorityCertified':
        return { ...authority, status: 'issuing' as const, chain: event.chain };
      case 'AuthorityRetired':
        return { ...authority, status: 'retired' as const };
    }
  },
});

export const chainOf = ({ chain }: Authority): Certificate[] =>
  chain.map((der) => new Certificate(Buffer.from(der, 'base64')));

/** Windows checks revocation over plain HTTP, so that host is used where the realm has one. */
export function addressOf({ hosts, certificates }: RealmSettings, { id }: Authority, file: 'crt' | 'crl'): string {
  return `${certificates.httpHost ? `http://${certificates.httpHost}` : `https://${hosts[0]}`}/pki/${id}.${file}`;
}
