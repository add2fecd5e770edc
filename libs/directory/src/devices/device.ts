import { Aggregate, type EventOf, Projected } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { decodeKeyCredential } from '@keyward/wire';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';

const description = z.strictObject({ displayName: z.string(), osType: z.string(), osVersion: z.string() });

export type DeviceDescription = z.output<typeof description>;

@Entity('devices')
export class Device extends Projected {
  /** Who joined it. Any user of the realm may sign in on it. */
  @Column('uuid') userId!: string;
  @Column('jsonb') description!: DeviceDescription;
  @Column('text') nameKey!: string;
  @Column('boolean') enabled!: boolean;
  /** Rises when everything issued to the device so far must stop working. */
  @Column('integer') epoch!: number;
  @Column('text', { array: true }) altSecurityIdentities!: string[];
  /** The transport key, as a KEYCREDENTIALLINK_BLOB in base64. */
  @Column('text') keyCredential!: string;
  @Column('timestamptz') joinedAt!: Date;
}

const events = {
  DeviceJoined: {
    about: 'A user joined a device to the realm.',
    fields: {
      userId: z.uuid(),
      signInId: z.uuid(),
      altSecurityIdentity: z.string(),
      keyCredential: z.base64(),
      personal: description.optional(),
    },
  },
  DeviceDisabled: { about: 'The device was disabled, which ended all its credentials.', fields: {} },
  DeviceEnabled: { about: 'The device may be used again.', fields: {} },
  DeviceCertificateWithdrawn: {
    about: 'A revoked certificate no longer names the device.',
    fields: { thumbprint: z.string() },
  },
  DeviceRemoved: { about: 'The device was removed.', fields: {} },
};

export const Devices = new Aggregate({
  name: 'device',
  log: 'ledger',
  entity: Device,
  events,
  evolve(device, event, time) {
    switch (event.type) {
      case 'DeviceJoined':
        return {
          userId: event.userId,
          description: event.personal ?? { displayName: '', osType: '', osVersion: '' },
          nameKey: foldCase(event.personal?.displayName ?? ''),
          enabled: true,
          epoch: 0,
          altSecurityIdentities: [event.altSecurityIdentity],
          keyCredential: event.keyCredential,
          joinedAt: time,
        };
      case 'DeviceDisabled':
        return { ...device, enabled: false, epoch: device.epoch + 1 };
      case 'DeviceEnabled':
        return { ...device, enabled: true };
      case 'DeviceCertificateWithdrawn': {
        const altSecurityIdentities = device.altSecurityIdentities.filter((name) => !name.includes(event.thumbprint));
        return { ...device, altSecurityIdentities, epoch: device.epoch + 1 };
      }
      case 'DeviceRemoved':
        return undefined;
    }
  },
});

export function decideEnabled(device: Device, enabled: boolean): EventOf<typeof events>[] {
  return device.enabled === enabled ? [] : [{ type: enabled ? 'DeviceEnabled' : 'DeviceDisabled' }];
}

export const transportKeyOf = ({ keyCredential }: Device): Buffer =>
  decodeKeyCredential(Buffer.from(keyCredential, 'base64')).material;
