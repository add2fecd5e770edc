import { Aggregate, type EventOf, Projected, type State } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';

const description = z.strictObject({ displayName: z.string(), osType: z.string(), osVersion: z.string() });

export type DeviceDescription = z.output<typeof description>;

@Entity('devices')
export class Device extends Projected {
  /** Who joined it, unless a computer account did so before an import. Any user of the realm may sign in on it. */
  @Column('uuid', { nullable: true }) userId!: string | null;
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
  DeviceImported: {
    about: 'A device came from another directory, or a later import changed it. New keys end what the old ones earned.',
    fields: {
      userId: z.uuid().nullable(),
      altSecurityIdentities: z.array(z.string()),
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

function registered(
  { userId, keyCredential, personal }: Pick<Device, 'userId' | 'keyCredential'> & { personal?: DeviceDescription },
  altSecurityIdentities: string[],
): Omit<State<Device>, 'enabled' | 'epoch' | 'joinedAt'> {
  const description = personal ?? { displayName: '', osType: '', osVersion: '' };
  return { userId, description, nameKey: foldCase(description.displayName), altSecurityIdentities, keyCredential };
}

export const Devices = new Aggregate({
  name: 'device',
  log: 'ledger',
  entity: Device,
  events,
  evolve(device, event, time) {
    switch (event.type) {
      case 'DeviceJoined':
        return { ...registered(event, [event.altSecurityIdentity]), enabled: true, epoch: 0, joinedAt: time };
      case 'DeviceImported': {
        const imported = registered(event, event.altSecurityIdentities);
        if (!device) return { ...imported, enabled: true, epoch: 0, joinedAt: time };
        const keepsKeys =
          device.keyCredential === event.keyCredential &&
          device.altSecurityIdentities.every((name) => event.altSecurityIdentities.includes(name));
        return { ...device, ...imported, epoch: device.epoch + Number(!keepsKeys) };
      }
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

export function decideEnabled(device: Pick<Device, 'enabled'>, enabled: boolean): EventOf<typeof events>[] {
  return device.enabled === enabled ? [] : [{ type: enabled ? 'DeviceEnabled' : 'DeviceDisabled' }];
}
