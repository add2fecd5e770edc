import { randomUUID } from 'node:crypto';
import { Ledger, LedgerTransaction, type Origin, Projections } from '@keyward/event-store';
import { Clock, InvalidInput, SECOND } from '@keyward/platform';
import { type Call, Purpose, type Realm } from '@keyward/realms';
import { NIL_GUID } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Directory } from '../directory.js';
import { lockedUser, UserEditor } from '../users/user-editor.js';
import { User } from '../users/user.entity.js';
import { Users } from '../users/user.js';
import { Passwords } from './passwords.js';

const LINK = new Purpose<{ userId: string; linkId: string; expiresAt: number }>('password link');
const LINKS_PER_TRANSACTION = 250;

export interface PasswordLink {
  user: User;
  url: string;
  expiresAt: Date;
}

/** One-time links with which a user sets a first or forgotten password. Their second factors stay as they are. */
@Injectable()
export class PasswordLinks {
  constructor(
    private readonly ledger: Ledger,
    private readonly projections: Projections,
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
    return this.ledger.transact(origin, async (tx) => {
      const [{ url, expiresAt }] = (await this.issueIn(tx, realm, [check(await lockedUser(tx, userId))])) as [
        PasswordLink,
      ];
      return { url, expiresAt };
    });
  }

  /** For every enabled user who has no password, a transaction's worth at a time. */
  async *issueToAllWithout(origin: Origin, realm: Realm): AsyncGenerator<PasswordLink[]> {
    const text = `SELECT ${this.projections.table(User).columns} FROM users t
      WHERE realm_id = $1 AND id > $2 AND enabled AND password_id IS NULL ORDER BY id LIMIT ${LINKS_PER_TRANSACTION}`;
    for (let after = NIL_GUID; ;) {
      const links = await this.ledger.transact(origin, async (tx) =>
        this.issueIn(tx, realm, await tx.sql.query<User>(text, [realm.id, after])),
      );
      if (links.length === 0) return;
      yield links;
      after = links.at(-1)!.user.id;
    }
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

  private async issueIn(tx: LedgerTransaction, realm: Realm, users: User[]): Promise<PasswordLink[]> {
    const expiresAt = this.clock.now() + realm.settings.lifetimes.passwordLink * SECOND;
    const linkIds = users.map(() => randomUUID());
    await tx.appendAll(
      users.map((user, at) => Users.change(user, { type: 'PasswordLinkIssued', linkId: linkIds[at]! })),
    );
    return users.map((user, at) => {
      const link = realm.keys.seal(LINK, { userId: user.id, linkId: linkIds[at]!, expiresAt });
      return { user, url: realm.url(`/adfs/set-password?link=${link}`), expiresAt: new Date(expiresAt) };
    });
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
