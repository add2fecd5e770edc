import { randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { Vault } from '@keyward/event-store';
import { BoundedQueue, Database, Settings } from '@keyward/platform';
import { type Call, type Realm, Refusal } from '@keyward/realms';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { hash, verify } from '@node-rs/argon2';
import { z } from 'zod';
import { Directory, lookUpOf } from '../directory.js';
import type { User } from '../users/user.entity.js';
import { Lockout } from './lockout.js';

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
  private readonly queue: BoundedQueue;
  /** Checked in place of a hash that does not exist, so that every failure takes as long. */
  private decoy!: string;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly vault: Vault,
    private readonly directory: Directory,
    private readonly lockout: Lockout,
  ) {
    // One of libuv's four threads stays free for signatures.
    this.queue = new BoundedQueue('password checks', Math.min(availableParallelism() + 1, 3), settings.passwordQueue);
  }

  async onModuleInit(): Promise<void> {
    this.decoy = await this.hash(randomUUID());
  }

  /** Argon2id. The same text typed on different keyboards gives the same password. */
  hash(password: string): Promise<string> {
    const cost = { memoryCost: this.settings.passwordMemoryKib, timeCost: this.settings.passwordPasses };
    return this.queue.run(() => hash(password.normalize('NFC'), cost));
  }

  /**
   * The user with this name and password. Neither the reply nor the work done shows whether the name exists.
   *
   * Tries are counted twice. The count for the name, which unknown names have too, gives the refusal that says
   * "locked". The count for the user covers their other name and their codes, and looks like a wrong password.
   */
  verify(call: Call, name: string, password: string): Promise<User> {
    return this.queue.run(async () => {
      const user = await this.directory.userNamed(call.realm, name);
      call.about.userId = user?.id;
      const byName = counterOf(call.realm, name);
      const counted = await this.lockout.take(call, byName, user?.id ?? `unknown ${byName}`);
      if (counted === 0) throw this.lockout.refusal;
      const open = counted === 2;
      const stored = await this.vault.find(this.database, call.realmId, user?.passwordId ?? randomUUID());
      const matches = await verify(stored ?? this.decoy, password.normalize('NFC'));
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
      await this.lockout.giveBack(call, byName, user.id);
      return user;
    }, call.realmId);
  }

  unlock(realm: Realm, { id, profile }: User): Promise<void> {
    const names = [profile.upn, profile.samAccountName].flatMap((name) => (name ? counterOf(realm, name) : []));
    return this.lockout.clear(realm.id, [id, ...names]);
  }
}
