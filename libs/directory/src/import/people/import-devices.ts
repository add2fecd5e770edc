import { type Change, lookUp, Projections } from '@keyward/event-store';
import { isSame } from '@keyward/wire';
import { decideEnabled, Device, Devices } from '../../devices/device.js';
import { User } from '../../users/user.entity.js';
import { type Pass, type Store, usedIds } from '../pass.js';
import { InvalidRow, UnusedRow } from '../report.js';
import type { DeviceEntry } from './entries.js';
import { Survey } from './survey.js';

interface Around {
  devices: Map<string, Device>;
  /** The id of the device that has a certificate. */
  holders: Map<string, string>;
  owners: Map<string, string>;
  used: Set<string>;
}

async function around(store: Store, projections: Projections, batch: DeviceEntry[]): Promise<Around> {
  const ids = batch.map(({ id }) => id);
  const devices = await lookUp(store, projections.table(Device), 'id', ids, { type: 'uuid' });
  const owners = await lookUp(
    store,
    projections.table(User),
    "profile ->> 'sid'",
    batch.map(({ ownerSid }) => ownerSid),
  );
  const holders = await store.sql.query<{ name: string; id: string }>(
    `SELECT name, id FROM unnest($2::text[]) name,
     LATERAL (SELECT realm_id, id FROM devices WHERE alt_security_identities @> ARRAY[name] OFFSET 0) d WHERE realm_id = $1`,
    [store.realmId, batch.flatMap(({ altSecurityIdentities }) => altSecurityIdentities)],
  );
  return {
    devices: new Map(devices.map((device) => [device.id, device])),
    holders: new Map(holders.map(({ name, id }) => [name, id])),
    owners: new Map(owners.map(({ id, profile }) => [profile.sid, id])),
    used: await usedIds(store, ids),
  };
}

function decide(
  { report }: Pass,
  survey: Survey,
  entry: DeviceEntry,
  { devices, holders, owners, used }: Around,
): Change<Device>[] {
  const { id, description, altSecurityIdentities, keyCredential } = entry;
  const before = devices.get(id);
  survey.requireUnique(entry);
  if (entry.enabled === undefined && survey.isFilled(entry, 'device', 'enabled'))
    throw new InvalidRow(
      'this device has no msDS-IsEnabled, though others have, so it is not known whether it is enabled',
    );
  if (!before && used.has(id))
    throw new UnusedRow('the device has been removed from this realm, and an import does not bring it back');
  if (altSecurityIdentities.some((name) => (holders.get(name) ?? id) !== id))
    throw new InvalidRow('another device of the realm has this certificate');

  const [userId, enabled] = [
    owners.get(entry.ownerSid ?? '') ?? before?.userId ?? null,
    entry.enabled ?? before?.enabled ?? true,
  ];
  const registration = { userId, description, altSecurityIdentities, keyCredential };
  const after = { ...before, ...registration };
  if (!report.compared('device', description.displayName || id, before, { ...after, enabled })) return [];
  const imported = {
    type: 'DeviceImported',
    userId,
    altSecurityIdentities,
    keyCredential,
    personal: description,
  } as const;
  if (!before) return [Devices.start(imported, id, ...decideEnabled({ enabled: true }, enabled))];
  return [Devices.change(before, ...(isSame(before, after) ? [] : [imported]), ...decideEnabled(before, enabled))];
}

/** A device keeps its id, by which its Hello keys and apps know it. Gives the ids of those that were taken. */
export async function importDevices(pass: Pass, survey: Survey, projections: Projections): Promise<Set<string>> {
  const taken = new Set<string>();
  for await (const batch of survey.devices.batches()) {
    await pass.step(batch.length, async (store) => {
      const stored = await around(store, projections, batch);
      const changes = batch.flatMap((entry) => {
        const decided = pass.report.row('device', entry.at, () => decide(pass, survey, entry, stored));
        if (decided) taken.add(entry.id);
        return decided ?? [];
      });
      await store.tx?.appendAll(changes);
    });
  }
  return taken;
}
