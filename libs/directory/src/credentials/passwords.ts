import { randomUUID } from 'node:crypto';
import { Vault } from '@keyward/event-store';
import { Database, Queues, Quota, Settings } from '@keyward/platform';
import { type Call, type Realm, Refusal } from '@keyward/realms';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { z } from 'zod';
import { Directory, lookUpOf } from '../directory.js';
import type { User } from '../users/user.entity.js';
import { Floods } from './floods.js';
import { Lockout } from './lockout.js';
import { CHECKS_OF_A_REALM, PasswordHasher } from './password-hasher.js';

/** For a password that a person chooses. */
export const newPassword = z
  .string()
  .min(8, 'must have at least 8 characters')
  .max(1024, 'must have at most 1024 characters');

/** A name as typed may be a password typed in the wrong box, so only its MAC is stored. */
const counterOf = (realm: Realm, name: string): string =>
  realm.keys.mac('sign-in name', lookUpOf(realm, name).join(' ')).toString('base64url');

@Injectable()
export class Passwords implements OnModuleInit {
  private readonly admitted: Quota;
  private readonly ofName: Queues;
  private readonly ofRealm: Queues;
  private readonly floods = new Floods();
  /** Checked in place of a hash that does not exist, so that every failure takes as long. */
  private decoy!: string;

  constructor(
    settings: Settings,
    private readonly hasher: PasswordHasher,
    private readonly database: Database,
    private readonly vault: Vault,
    private readonly directory: Directory,
    private readonly lockout: Lockout,
  ) {
    const what = 'password checks';
    // Tries are counted before they are checked, so many at once for one name would lock out even the right password.
    this.ofName = new Queues(what, 3, settings.passwordQueue);
    this.ofRealm = new Queues(what, CHECKS_OF_A_REALM, settings.passwordQueue);
    // Each name has a queue, so their sum needs a bound too. It has room for the realm's queue and one name's, both full.
    const ofOne = CHECKS_OF_A_REALM + 2 * settings.passwordQueue;
    this.admitted = new Quota('password checks in progress', ofOne, 8 * ofOne);
  }

  async onModuleInit(): Promise<void> {
    this.decoy = await this.hash(randomUUID());
  }

  hash(password: string): Promise<string> {
    return this.hasher.hash(password);
  }

  /**
   * The user with this name and password. Neither the reply nor the work done shows whether the name exists.
   *
   * Tries are counted twice. The count for the name, which unknown names have too, gives the refusal that says
   * "locked". The count for the user covers their other name and their codes, and looks like a wrong password.
   */
  async verify(call: Call, name: string, password: string): Promise<User> {
    const byName = counterOf(call.realm, name);
    try {
      this.admitted.requireRoom(call.realmId);
      const inTurn = (): Promise<User> =>
        this.ofRealm.run(call.realmId, () => this.check(call, name, byName, password));
      return await this.admitted.track(call.realmId, this.ofName.run(byName, inTurn));
    } catch (error) {
      await this.floods.noteFailure(call.realmId);
      throw error;
    }
  }

  unlock(realm: Realm, { id, profile }: User): Promise<void> {
    const names = [profile.upn, profile.samAccountName].flatMap((name) => (name ? counterOf(realm, name) : []));
    return this.lockout.clear(realm.id, [id, ...names]);
  }

  private async check(call: Call, name: string, byName: string, password: string): Promise<User> {
    const user = await this.directory.userNamed(call.realm, name);
    call.about.userId = user?.id;
    const byUser = user?.id ?? `unknown ${byName}`;
    const [tries, stored] = await Promise.all([
      this.lockout.take(call, byName, byUser),
      this.vault.find(this.database, call.realmId, user?.passwordId ?? randomUUID()),
    ]);
    if (tries.length === 0) throw this.lockout.refusal;
    const open = tries.length === 2;
    const matches = await this.hasher
      .matches(call.realmId, this.floods.has(call.realmId), stored ?? this.decoy, password)
      .catch(async (error: unknown) => {
        await this.lockout.giveBack(tries);
        throw error;
      });
    if (!user || !open || !stored || !matches) {
      const reason = !user
        ? 'no user has this name'
        : !open
          ? 'the user is locked out'
          : stored
            ? 'the password is wrong'
            : 'the user has no password';
      throw new Refusal('invalid_grant', 'the user name or password is wrong', { reason });
    }
    await this.lockout.giveBack(tries);
    return user;
  }
}
