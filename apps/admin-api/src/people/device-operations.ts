import { decideEnabled, Device, Devices, removeDevice, User } from '@keyward/directory';
import { line } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { pageOf, searching } from '../operation/listing.js';
import { expected, operation, versioned } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { aUser } from './user-view.js';

const text = z.string();
const device = named(
  'Device',
  z.object({
    id: text,
    ...versioned,
    userId: text.nullable(),
    displayName: text,
    osType: text,
    osVersion: text,
    enabled: z.boolean(),
    joinedAt: z.date(),
    altSecurityIdentities: z.array(text),
    keyCredential: text,
  }),
);

const aDevice = { device: line() };

function viewOf({
  id,
  version,
  userId,
  description,
  enabled,
  joinedAt,
  altSecurityIdentities,
  keyCredential,
}: Device): z.output<typeof device> {
  return { id, version, userId, ...description, enabled, joinedAt, altSecurityIdentities, keyCredential };
}

@Injectable()
export class DeviceOperations {
  readonly operations = [
    operation({
      name: 'devices',
      route: 'GET /realms/:realm/devices',
      needs: 'auditor',
      about: 'Lists devices, or those that one user joined.',
      input: { ...searching, user: aUser.user.optional() },
      output: pageOf(device),
      run: async ({ user, ...input }, call) =>
        call.page(Device, viewOf, {
          ...input,
          keys: ['name_key'],
          equal: { user_id: user && (await call.user(user)).id },
        }),
    }),
    operation({
      name: 'device',
      route: 'GET /realms/:realm/devices/:device',
      needs: 'auditor',
      about: 'Shows a device.',
      input: aDevice,
      output: device,
      run: async (input, call) => viewOf(await call.one(Device, input.device)),
    }),
    operation({
      name: 'updateDevice',
      route: 'PATCH /realms/:realm/devices/:device',
      needs: 'helpDesk',
      about: 'Disables or enables a device.',
      input: { ...aDevice, ...expected, enabled: z.boolean() },
      output: device,
      run: ({ device: id, version, enabled }, call) =>
        call.change(Device, { id, version }, async (tx, row) => {
          if (row.userId) call.mayHelp(await tx.find(User, row.userId));
          return viewOf(await tx.append(Devices.change(row, ...decideEnabled(row, enabled))));
        }),
    }),
    operation({
      name: 'removeDevice',
      route: 'DELETE /realms/:realm/devices/:device',
      needs: 'administrator',
      about: 'Removes a device, with its Hello keys and certificates.',
      input: { ...aDevice, ...expected },
      run: ({ device: id, version }, call) => call.change(Device, { id, version }, removeDevice),
    }),
  ];
}
