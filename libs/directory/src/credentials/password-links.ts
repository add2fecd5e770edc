import { randomUUID } from 'node:crypto';
import { Ledger, type Origin } from '@keyward/event-store';
import { Clock, InvalidInput, SECOND } from '@keyward/platform';
import { type Call, Purpose, type Realm } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { Directory } from '../directory.js';
import { User } from '../users/user.entity.js';
import { UserEditor, lockedUser } from '../users/user-editor.js';
import { Users } from '../users/user.js';
import { Passwords } from './passwords.js';

const LINK = new Purpose<{ userId: string; linkId: string; expiresAt: number }>('password link');

/** One-time links with which a user sets a first or forgotten password. Their second factors stay as they are. */
@Injectable()
export class PasswordLinks {
  constructor(
    private readonly ledger: Ledger,
    private readonly clock: Clock,
    private readonly directory: Directory,
    private readonly passwords: Passwords,
    private readonly users: UserEditor,
  ) {}

  /** `check` sees the user under the realm's lock. */
  async issue(
    origin: Origin,
    realm: Realm,
    userId: string,
    check = (user: User): User => user,
  ): Promise<{ url: string; expiresAt: Date }> {
    const [linkId, expiresAt] = [randomUUID(), this.clock.now() + realm.settings.lifetimes.passwordLink * SECOND];
    await this.ledger.transact(origin, async (tx) =>
      tx.append(Users.change(check(await lockedUser(tx, userId)), { type: 'PasswordLinkIssued', linkId })),
    );
    const url = realm.url(`/adfs/set-password?link=${realm.keys.seal(LINK, { userId, linkId, expiresAt })}`);
    return { url, expiresAt: new Date(expiresAt) };
  }

  userOf(call: Call, link: string | undefined): Promise<User> {
    return this.open(call, link, (id) => this.directory.user(call, id));
  }

  async redeem(call: Call, link: string | undefined, password: string): Promise<void> {
    const user = await this.userOf(call, link);
    const hash = await this.passwords.hash(password);
    await this.ledger.transact({ ...call, actor: `user:${user.id}` }, async (tx) =>
      this.users.setPassword(tx, await this.open(call, link, (id) => tx.find(User, id)), hash),
    );
    await this.passwords.unlock(call.realm, user);
  }

  private async open(
    { realm }: Call,
    link: string | undefined,
    find: (id: string) => Promise<User | undefined>,
  ): Promise<User> {
    const sealed = realm.keys.open(LINK, link);
    const user = sealed && sealed.expiresAt > this.clock.now() ? await find(sealed.userId) : undefined;
    if (realm.settings.enabled && user?.enabled && user.linkId === sealed!.linkId) return user;
    throw new InvalidInput('this link has expired or has been used; ask your administrator for a new one');
  }
}
