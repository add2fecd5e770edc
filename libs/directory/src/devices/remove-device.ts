import type { LedgerTransaction } from '@keyward/event-store';
import { HelloKey, removeHelloKeys } from '../hello-keys/hello-key.js';
import { type Device, Devices } from './device.js';

/** The Hello keys that were made on a device go with it. */
export async function removeDevice(tx: LedgerTransaction, device: Device): Promise<void> {
  await removeHelloKeys(tx, await tx.all(HelloKey, { deviceId: device.id }));
  await tx.append(Devices.change(device, { type: 'DeviceRemoved' }));
}
