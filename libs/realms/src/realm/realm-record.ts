import { Aggregate, Projected } from '@keyward/event-store';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { type RealmSettings, realmSettings } from './realm-settings.js';

/** The realm's own stream. Its id is the realm's id. */
@Entity('realms')
export class RealmRecord extends Projected {
  @Column('text') name!: string;
  @Column('text') domainSid!: string;
  /** The vault entry from which the realm's symmetric keys are derived. */
  @Column('uuid') secretId!: string;
  @Column('uuid', { nullable: true }) keytabId!: string | null;
  @Column('jsonb') settings!: RealmSettings;
}

export const RealmRecords = new Aggregate({
  name: 'realm',
  log: 'ledger',
  entity: RealmRecord,
  configuration: true,
  events: {
    RealmCreated: {
      about: 'A realm began.',
      fields: { name: z.string(), domainSid: z.string(), secretId: z.uuid(), settings: realmSettings },
    },
    RealmConfigured: { about: "The realm's settings were replaced.", fields: { settings: realmSettings } },
    KeytabSet: {
      about: "The realm's Kerberos keytab was replaced or removed.",
      fields: { keytabId: z.uuid().nullable() },
    },
  },
  evolve(realm, event) {
    switch (event.type) {
      case 'RealmCreated':
        return {
          name: event.name,
          domainSid: event.domainSid,
          secretId: event.secretId,
          settings: event.settings,
          keytabId: null,
        };
      case 'RealmConfigured':
        return { ...realm, settings: event.settings };
      case 'KeytabSet':
        return { ...realm, keytabId: event.keytabId };
    }
  },
});
