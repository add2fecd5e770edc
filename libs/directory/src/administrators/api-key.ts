import { Aggregate, Projected } from '@keyward/event-store';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { type Role, role } from './role.js';

/** A program's credential for the admin API. */
@Entity('api_keys')
export class ApiKey extends Projected {
  @Column('text') name!: string;
  @Column('text') role!: Role;
  /** A MAC of the secret, under the realm's key. */
  @Column('text') digest!: string;
  @Column('timestamptz') expiresAt!: Date;
}

export const ApiKeys = new Aggregate({
  name: 'api_key',
  log: 'ledger',
  entity: ApiKey,
  events: {
    ApiKeyCreated: {
      about: 'A program got a key for the admin API.',
      fields: { name: z.string(), role, digest: z.string(), expiresAt: z.iso.datetime() },
    },
    ApiKeyRevoked: { about: 'The key was revoked.', fields: {} },
  },
  evolve: (_, event) =>
    event.type === 'ApiKeyCreated'
      ? { name: event.name, role: event.role, digest: event.digest, expiresAt: new Date(event.expiresAt) }
      : undefined,
});
