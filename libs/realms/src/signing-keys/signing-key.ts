import { Aggregate, Projected } from '@keyward/event-store';
import { SECOND } from '@keyward/platform';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { MAX_TOKEN_SECONDS } from '../realm/realm-settings.js';

export type Algorithm = 'RS256' | 'ES256';

/** The private key is the vault entry with this row's id. */
@Entity('signing_keys')
export class SigningKey extends Projected {
  @Column('text') algorithm!: Algorithm;
  /** DER in base64. */
  @Column('text') certificate!: string;
  @Column('timestamptz') signsFrom!: Date;
}

export const SigningKeys = new Aggregate({
  name: 'signing_key',
  log: 'ledger',
  entity: SigningKey,
  configuration: true,
  events: {
    SigningKeyPublished: {
      about: 'A key appeared in the JWKS. It signs from the given time.',
      fields: { algorithm: z.enum(['RS256', 'ES256']), certificate: z.base64(), signsFrom: z.iso.datetime() },
    },
    SigningKeyRetired: { about: 'A key left the JWKS and was destroyed.', fields: {} },
  },
  evolve: (_, event) =>
    event.type === 'SigningKeyPublished'
      ? { algorithm: event.algorithm, certificate: event.certificate, signsFrom: new Date(event.signsFrom) }
      : undefined,
});

export const newestFirst = (a: { signsFrom: Date }, b: { signsFrom: Date }): number => +b.signsFrom - +a.signsFrom;

/** A key is spent once a successor has signed for longer than any token lives. */
export function isSpent(key: SigningKey, all: SigningKey[], now: number): boolean {
  return all.some(
    ({ algorithm, signsFrom }) =>
      algorithm === key.algorithm && signsFrom > key.signsFrom && +signsFrom + MAX_TOKEN_SECONDS * SECOND < now,
  );
}
