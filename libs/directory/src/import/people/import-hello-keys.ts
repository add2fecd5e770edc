import { type Change, lookUp, Projections } from '@keyward/event-store';
import { formatGuid, sha256 } from '@keyward/wire';
import { Device } from '../../devices/device.js';
import { keyMaterialOf } from '../../devices/key-material.js';
import { HelloKey, HelloKeys } from '../../hello-keys/hello-key.js';
import { signInNameOf } from '../../users/profile.js';
import { User } from '../../users/user.entity.js';
import { type Pass, type Store, usedIds } from '../pass.js';
import { UnusedRow } from '../report.js';
import type { KeyEntry } from './entries.js';
import { StoredUsers } from './stored-users.js';
import { Survey } from './survey.js';

const materialOf = (key: Pick<HelloKey, 'keyCredential'>): string => keyMaterialOf(key).toString('base64');

/** The same key of the same user always gets the same id, so one that was removed is known again. */
function idOf(userId: string, entry: KeyEntry): string {
  // With the version and variant bits of a UUID of version 8.
  return formatGuid(sha256(`imported key ${userId} `, materialOf(entry)).fill(0x80, 6, 7).fill(0x80, 8, 9));
}

export interface KeyOwners {
  refusedUsers: Set<number>;
  importedDevices: Set<string>;
}

async function keysOf(
  { sql, realmId }: Store,
  projections: Projections,
  userIds: string[],
): Promise<Map<string, Set<string>>> {
  const keys = await lookUp({ sql, realmId }, projections.table(HelloKey), 'user_id', userIds, {
    type: 'uuid',
    all: true,
  });
  const held = new Map(userIds.map((id) => [id, new Set<string>()]));
  for (const key of keys) held.get(key.userId)!.add(materialOf(key));
  return held;
}

export async function importHelloKeys(
  pass: Pass,
  survey: Survey,
  projections: Projections,
  { refusedUsers, importedDevices }: KeyOwners,
): Promise<void> {
  const [{ report }, limit] = [pass, pass.realm.settings.hello.maxKeysPerUser];
  /** The keys of the row at hand. They follow one another, though a batch may end between them. */
  let current = { serial: 0, materials: new Set<string>() };

  const importBatch = async (store: Store, batch: KeyEntry[]): Promise<void> => {
    const users = await StoredUsers.around(
      store,
      projections.table(User),
      batch.map(({ owner }) => owner),
    );
    // While nothing is written, a new user has no id yet.
    const userIds = batch.map(({ owner }) => users.match(owner)?.id);
    const held = await keysOf(
      store,
      projections,
      [...new Set(userIds)].filter((id) => id !== undefined),
    );
    const used = await usedIds(
      store,
      batch.flatMap((entry, at) => (userIds[at] ? idOf(userIds[at], entry) : [])),
    );
    const devices = await lookUp(
      store,
      projections.table(Device),
      'id',
      batch.map(({ deviceId }) => deviceId),
      { type: 'uuid' },
    );
    const deviceIds = new Set(devices.map(({ id }) => id));

    const decide = (entry: KeyEntry, userId: string | undefined): Change<HelloKey>[] => {
      const [{ serial, owner, deviceId, keyCredential }, material] = [entry, materialOf(entry)];
      if (refusedUsers.has(serial)) throw new UnusedRow('a Hello key is left out with its user');
      if (current.serial !== serial) current = { serial, materials: held.get(userId ?? '') ?? new Set() };
      const name = `${signInNameOf(owner)} on ${deviceId}`;
      if (current.materials.has(material)) return (report.compared('key', name, {}, {}), []);
      if (userId && used.has(idOf(userId, entry)))
        throw new UnusedRow('a Hello key has been removed from this realm, and an import does not bring it back');
      if (!deviceIds.has(deviceId) && !importedDevices.has(deviceId))
        throw new UnusedRow(
          `a Hello key is from the device ${deviceId}, which is neither in the files nor in the realm`,
        );
      if (current.materials.size >= limit)
        throw new UnusedRow(`a Hello key is beyond the limit of ${limit} for one user, hello.maxKeysPerUser`);
      current.materials.add(material);
      report.compared('key', name, undefined, {});
      return userId
        ? [HelloKeys.start({ type: 'HelloKeyImported', userId, deviceId, keyCredential }, idOf(userId, entry))]
        : [];
    };
    const changes = batch.flatMap((entry, at) => report.row('key', entry.at, () => decide(entry, userIds[at])) ?? []);
    await store.tx?.appendAll(changes);
  };
  for await (const batch of survey.keys.batches()) await pass.step(batch.length, (store) => importBatch(store, batch));
}
