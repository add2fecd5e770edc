import {
  Device,
  hasSecondFactor,
  HelloKey,
  lockedUser,
  newRecoveryCodes,
  Passwords,
  removeDevice,
  removeHelloKeys,
  signInNameOf,
  type User,
  UserEditor,
  Users,
} from '@keyward/directory';
import { Ledger, type LedgerTransaction } from '@keyward/event-store';
import { Clock, Conflict } from '@keyward/platform';
import { type Call, Realms, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { Principal } from '../gate/gate.js';
import { type Factor, FRESH, hasFreshSecondFactor, signedInAt } from '../gate/subject.js';
import { actingAs } from '../outcomes/outcomes.js';

export interface Enrolled {
  factor: Factor;
  /** Made with the user's first factor. */
  recoveryCodes?: string[];
}

const MAX_PASSKEYS = 20;

/** What users change about their own credentials. */
@Injectable()
export class OwnAccount {
  constructor(
    private readonly ledger: Ledger,
    private readonly realms: Realms,
    private readonly users: UserEditor,
    private readonly passwords: Passwords,
    private readonly clock: Clock,
  ) {}

  /** A change needs a fresh sign-in, with a second factor if the user has one. */
  mayChange({ user, subject }: Principal): boolean {
    const now = this.clock.now();
    return signedInAt(subject) >= now - FRESH && (!hasSecondFactor(user) || hasFreshSecondFactor(subject, now));
  }

  /** Everything that the old password earned ends. Gives the user, and the factor for a new session. */
  async changePassword(
    call: Call,
    principal: Principal,
    current: string,
    password: string,
  ): Promise<{ user: User; factor: Factor }> {
    const { profile, passwordId } = principal.user;
    if (passwordId) await this.passwords.verify(call, signInNameOf(profile), current);
    const hash = await this.passwords.hash(password);
    const user = await this.change(call, principal, (tx, locked) => this.users.setPassword(tx, locked, hash));
    return { user, factor: { method: 'password', at: this.clock.now(), id: user.passwordId! } };
  }

  addTotp(call: Call, principal: Principal, secret: string): Promise<Enrolled> {
    return this.enrol(call, principal, async (tx, before) => {
      const user = await this.users.setTotp(tx, before, secret);
      return { user, method: 'totp', id: user.totpId! };
    });
  }

  addPasskey(call: Call, principal: Principal, passkey: { passkeyId: string; publicKey: string }): Promise<Enrolled> {
    return this.enrol(call, principal, async (tx, user) => {
      if (user.passkeys.some(({ id }) => id === passkey.passkeyId))
        throw new Conflict('this passkey has already been added');
      if (user.passkeys.length >= MAX_PASSKEYS) throw new Conflict(`the limit of ${MAX_PASSKEYS} passkeys is reached`);
      return {
        user: await tx.append(Users.change(user, { type: 'PasskeyAdded', ...passkey })),
        method: 'passkey',
        id: passkey.passkeyId,
      };
    });
  }

  /** `id` is that of the TOTP secret or of a passkey. Recovery codes go with the last factor. */
  removeFactor(call: Call, principal: Principal, id: string): Promise<void> {
    return this.change(call, principal, async (tx, before) => {
      const removals = before.passkeys
        .filter((passkey) => passkey.id === id)
        .map(() => ({ type: 'PasskeyRemoved', passkeyId: id }) as const);
      const user = await (id === before.totpId
        ? this.users.setTotp(tx, before, undefined)
        : tx.append(Users.change(before, ...removals)));
      if (user.totpId || user.passkeys.length > 0) return;
      if (!call.realm.settings.mfa.selfEnrolment)
        throw new Conflict('add another factor first: you could not add one afterwards');
      await this.users.setRecoveryCodes(tx, user, []);
    });
  }

  renewRecoveryCodes(call: Call, principal: Principal): Promise<string[]> {
    return this.change(call, principal, (tx, user) => {
      if (!hasSecondFactor(user)) throw new Conflict('add an authenticator app or a passkey first');
      return this.issueRecoveryCodes(call, tx, user);
    });
  }

  /** `id` is that of one of the user's devices or Hello keys. */
  removeDeviceOrKey(call: Call, principal: Principal, id: string): Promise<void> {
    return this.change(call, principal, async (tx, { id: userId }) => {
      await removeHelloKeys(tx, await tx.all(HelloKey, { id, userId }));
      for (const device of await tx.all(Device, { id, userId })) await removeDevice(tx, device);
    });
  }

  private enrol(
    call: Call,
    principal: Principal,
    add: (tx: LedgerTransaction, user: User) => Promise<{ user: User } & Omit<Factor, 'at'>>,
  ): Promise<Enrolled> {
    return this.change(call, principal, async (tx, before) => {
      const { user, ...factor } = await add(tx, before);
      const recoveryCodes = hasSecondFactor(before) ? undefined : await this.issueRecoveryCodes(call, tx, user);
      return { factor: { ...factor, at: this.clock.now() }, recoveryCodes };
    });
  }

  private async issueRecoveryCodes({ realm }: Call, tx: LedgerTransaction, user: User): Promise<string[]> {
    const { codes, hashes } = newRecoveryCodes(realm, user);
    await this.users.setRecoveryCodes(tx, user, hashes);
    return codes;
  }

  /** Judged again under the lock: of two browsers that each enrol a first factor, only one succeeds. */
  private async change<T>(
    call: Call,
    principal: Principal,
    decide: (tx: LedgerTransaction, user: User) => Promise<T>,
  ): Promise<T> {
    const result = await this.ledger.transact(actingAs(call, 'user', principal.user.id), async (tx) => {
      const user = await lockedUser(tx, principal.user.id);
      const isUnchanged = user.epoch === principal.user.epoch && user.passwordId === principal.user.passwordId;
      if (!isUnchanged || !this.mayChange({ ...principal, user }))
        throw new Refusal('login_required', 'sign in again to make this change');
      return decide(tx, user);
    });
    await this.realms.catchUp(call);
    return result;
  }
}
