import { randomUUID } from 'node:crypto';
import { type Change, type LedgerTransaction, lookUp, PersonalData, Vault } from '@keyward/event-store';
import { codeOf, Conflict, foldCase, InvalidInput, NotFound, UNIQUE_VIOLATION } from '@keyward/platform';
import { type RealmRecord } from '@keyward/realms';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Device } from '../devices/device.js';
import { removeDevice } from '../devices/remove-device.js';
import { nextSid } from '../groups/group.js';
import { HelloKey, removeHelloKeys } from '../hello-keys/hello-key.js';
import { defaultDn, type Profile, signInNameOf } from './profile.js';
import { User } from './user.entity.js';
import { type Access, decideAccess, FIRST_ACCESS, Users } from './user.js';

/** The indexes are named `users_unique_<field>`. */
async function claimingNames(append: Promise<User>): Promise<User> {
  try {
    return await append;
  } catch (error) {
    if (codeOf(error) !== UNIQUE_VIOLATION) throw error;
    throw new Conflict(
      `another user has this ${(error as { constraint: string }).constraint.replace('users_unique_', '')}`,
    );
  }
}

/** The user as the transaction sees them. */
export async function lockedUser(tx: LedgerTransaction, id: string): Promise<User> {
  const user = await tx.find(User, id);
  if (!user) throw new NotFound('user', id);
  return user;
}

@Injectable()
export class UserEditor {
  constructor(
    private readonly vault: Vault,
    private readonly personalData: PersonalData,
  ) {}

  async create(tx: LedgerTransaction, realm: RealmRecord, given: Partial<Profile>): Promise<User> {
    const [change] = await this.starts(tx, realm, [{ profile: given, access: {} }]);
    return claimingNames(tx.append(change!));
  }

  /** The changes that make these users. They must be the next that the transaction appends. */
  async starts(
    tx: LedgerTransaction,
    realm: RealmRecord,
    people: { profile: Partial<Profile>; access: Access }[],
    isReserved: (dnKey: string) => boolean = () => false,
  ): Promise<Change<User>[]> {
    if (people.some(({ profile }) => signInNameOf(profile) === ''))
      throw new InvalidInput('a user needs a upn or a samAccountName');
    const ids = people.map(() => randomUUID());
    await this.personalData.createKeys(tx.sql, tx.realmId, ids);
    const dns = await this.dnsOf(
      tx,
      realm,
      people.map(({ profile }) => profile),
      isReserved,
    );
    return people.map(({ profile, access }, at) => {
      const userId = ids[at]!;
      const personal = { guid: userId, sid: nextSid(tx, realm, at), ...profile, dn: dns[at]! };
      return Users.start({ type: 'UserCreated', userId, personal }, userId, ...decideAccess(FIRST_ACCESS, access));
    });
  }

  async describe(tx: LedgerTransaction, user: User, personal: Profile): Promise<User> {
    if (isSame(user.profile, personal)) return user;
    if (signInNameOf(personal) === '') throw new InvalidInput('a user needs a upn or a samAccountName');
    return claimingNames(tx.append(Users.change(user, { type: 'UserDescribed', userId: user.id, personal })));
  }

  async setPassword(tx: LedgerTransaction, user: User, hash: string): Promise<User> {
    await this.vault.destroy(tx.sql, tx.realmId, [user.passwordId]);
    const passwordId = await this.vault.put(tx.sql, tx.realmId, hash);
    return tx.append(Users.change(user, { type: 'PasswordSet', passwordId }));
  }

  async setTotp(tx: LedgerTransaction, user: User, base32: string | undefined): Promise<User> {
    if (!user.totpId && !base32) return user;
    await this.vault.destroy(tx.sql, tx.realmId, [user.totpId]);
    const totpId = base32 ? await this.vault.put(tx.sql, tx.realmId, base32) : null;
    return tx.append(Users.change(user, { type: 'TotpSet', totpId }));
  }

  async setRecoveryCodes(tx: LedgerTransaction, user: User, hashes: Buffer[]): Promise<User> {
    if (user.recoveryCodeIds.length + hashes.length === 0) return user;
    await this.vault.destroy(tx.sql, tx.realmId, user.recoveryCodeIds);
    const codeIds: string[] = [];
    for (const hash of hashes) codeIds.push(await this.vault.put(tx.sql, tx.realmId, hash));
    return tx.append(Users.change(user, { type: 'RecoveryCodesSet', codeIds }));
  }

  /** For lost or stolen factors: everything that counts as MFA goes, and the user enrols again. */
  async resetFactors(tx: LedgerTransaction, user: User): Promise<User> {
    await removeHelloKeys(tx, await tx.all(HelloKey, { userId: user.id }));
    const cleared = await this.setRecoveryCodes(tx, await this.setTotp(tx, user, undefined), []);
    const removals = user.passkeys.map(({ id }) => ({ type: 'PasskeyRemoved', passkeyId: id }) as const);
    return tx.append(Users.change(cleared, ...removals, { type: 'UserSignedOut' }));
  }

  /** The user's personal key stays, so their history is still readable. */
  async remove(tx: LedgerTransaction, user: User): Promise<void> {
    await removeHelloKeys(tx, await tx.all(HelloKey, { userId: user.id }));
    for (const device of await tx.all(Device, { userId: user.id })) await removeDevice(tx, device);
    await this.vault.destroy(tx.sql, tx.realmId, [user.passwordId, user.totpId, ...user.recoveryCodeIds]);
    await tx.append(Users.change(user, { type: 'UserRemoved' }));
  }

  /** Two people may share a display name, but a DN is a certificate's subject and must name one of them. */
  private async dnsOf(
    { sql, realmId }: LedgerTransaction,
    realm: RealmRecord,
    people: Partial<Profile>[],
    isReserved: (dnKey: string) => boolean,
  ): Promise<string[]> {
    const dnOf = ({ upn }: Partial<Profile>, name: string): string => defaultDn(name, upn?.split('@')[1] ?? realm.name);
    const wanted = people.map((person) => person.dn ?? dnOf(person, person.displayName ?? signInNameOf(person)));
    const keys = wanted.filter((_, at) => !people[at]!.dn).map(foldCase);
    const stored = await lookUp<{ key: string }>(
      { sql, realmId },
      { name: 'users', columns: 'dn_key AS key' },
      'dn_key',
      keys,
    );
    const taken = new Set(stored.map(({ key }) => key));
    return people.map((person, at) => {
      const key = foldCase(wanted[at]!);
      const isFree = person.dn !== undefined || !(taken.has(key) || isReserved(key));
      taken.add(key);
      return isFree ? wanted[at]! : dnOf(person, `${person.displayName ?? 'User'} (${signInNameOf(person)})`);
    });
  }
}
