import { normalCode } from '@keyward/directory';
import { Aggregate, Projected } from '@keyward/event-store';
import { Purpose, type Realm } from '@keyward/realms';
import { formatGuid } from '@keyward/wire';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { type Subject, subjectSchema } from '../gate/subject.js';
import type { Asked } from '../gate/target.js';

@Entity('device_codes')
export class DeviceCode extends Projected {
  @Column('uuid') clientId!: string;
  @Column('jsonb') asked!: Asked;
  @Column('text') status!: 'pending' | 'approved' | 'denied' | 'redeemed';
  @Column('jsonb', { nullable: true }) subject!: Subject | null;
  @Column('timestamptz') expiresAt!: Date;
}

export const DeviceCodes = new Aggregate({
  name: 'device_code',
  log: 'activity',
  entity: DeviceCode,
  disposableAt: 'expires_at',
  events: {
    DeviceCodeIssued: {
      about: 'A client asked a user to sign in on another device.',
      fields: {
        client: z.uuid(),
        clientId: z.string(),
        resource: z.string(),
        scope: z.string(),
        expiresAt: z.iso.datetime(),
      },
    },
    DeviceCodeApproved: { about: 'A user approved it.', fields: { userId: z.uuid(), subject: subjectSchema } },
    DeviceCodeDenied: { about: 'A user turned it down.', fields: { userId: z.uuid() } },
    DeviceCodeRedeemed: { about: 'The client got its tokens.', fields: { userId: z.uuid() } },
  },
  evolve(code, event) {
    switch (event.type) {
      case 'DeviceCodeIssued': {
        const { client: clientId, resource, scope } = event;
        return {
          clientId,
          asked: { resource, scope },
          status: 'pending' as const,
          subject: null,
          expiresAt: new Date(event.expiresAt),
        };
      }
      case 'DeviceCodeApproved':
        return { ...code, status: 'approved' as const, subject: event.subject };
      case 'DeviceCodeDenied':
        return { ...code, status: 'denied' as const };
      case 'DeviceCodeRedeemed':
        return { ...code, status: 'redeemed' as const };
    }
  },
});

export const DEVICE_CODE = new Purpose<string>('device code');

/** The stream's id is a MAC of the user code, which is itself never stored. */
export const idOfUserCode = (realm: Realm, typed: string): string =>
  formatGuid(realm.keys.mac('user code', normalCode(typed)));
