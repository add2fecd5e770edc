import { randomInt } from 'node:crypto';
import { Ledger, SingleUse, Vault } from '@keyward/event-store';
import { Clock, Database, MINUTE } from '@keyward/platform';
import { type Call, type Realm, Refusal } from '@keyward/realms';
import { sameSecret } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Secret, TOTP } from 'otpauth';
import { z } from 'zod';
import { signInNameOf } from '../users/profile.js';
import type { User } from '../users/user.entity.js';
import { lockedUser } from '../users/user-editor.js';
import { Users } from '../users/user.js';
import { Lockout } from './lockout.js';

export const totpSecret = z
  .string()
  .transform((text) => text.replace(/[\s=]/g, '').toUpperCase())
  .pipe(z.string().regex(/^[A-Z2-7]{16,256}$/, 'must be base32, of at least 16 characters'));

/** Consonants only: no code spells a word, and none has a letter that looks like a digit. */
export function randomLetters(length: number): string {
  const letters = 'BCDFGHJKLMNPQRSTVWXZ';
  return Array.from({ length }, () => letters[randomInt(letters.length)]).join('');
}

/** A code as a person types it: in any case, with spaces or hyphens. */
export const normalCode = (typed: string): string => typed.replace(/[\s-]/g, '').toUpperCase();

const hashRecoveryCode = (realm: Realm, user: User, code: string): Buffer =>
  realm.keys.mac('recovery code', `${user.id} ${normalCode(code)}`);

export function newRecoveryCodes(realm: Realm, user: User): { codes: string[]; hashes: Buffer[] } {
  const codes = Array.from({ length: 10 }, () => [4, 4, 4].map(randomLetters).join('-'));
  return { codes, hashes: codes.map((code) => hashRecoveryCode(realm, user, code)) };
}

export const newTotpSecret = (): string => new Secret({ size: 20 }).base32;

export const totpUriOf = (realm: Realm, user: User, secret: string): string =>
  new TOTP({ issuer: realm.displayName, label: signInNameOf(user.profile), secret }).toString();

const wrongCode = (reason: string): Refusal =>
  new Refusal('invalid_grant', 'the code is wrong or has already been used', { reason });

/** Checks the codes that a user types as a second factor. Each works once. */
@Injectable()
export class OneTimeCodes {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly vault: Vault,
    private readonly ledger: Ledger,
    private readonly singleUse: SingleUse,
    private readonly lockout: Lockout,
  ) {}

  /** Checks a code of the user's own secret, or of `enrolling`, which they are about to adopt. */
  verifyTotp(call: Call, user: User, typed: string, enrolling?: string): Promise<void> {
    return this.lockout.guard(call, user.id, async () => {
      const secret =
        enrolling ?? (user.totpId && (await this.vault.find(this.database, call.realmId, user.totpId))?.toString());
      const [token, timestamp] = [normalCode(typed), this.clock.now()];
      const drift =
        secret && /^\d{6}$/.test(token) ? new TOTP({ secret }).validate({ token, timestamp, window: 1 }) : null;
      if (drift === null) throw wrongCode('the TOTP code is wrong');
      const identity = call.realm.keys.mac('totp step', `${user.id} ${secret} ${TOTP.counter({ timestamp }) + drift}`);
      const fresh = await this.singleUse.spend(call, { kind: 'totp_code', identity }, timestamp + 5 * MINUTE);
      if (!fresh) throw wrongCode('the TOTP code has already been used');
    });
  }

  verifyRecoveryCode(call: Call, { id }: User, typed: string): Promise<void> {
    return this.lockout.guard(call, id, () =>
      this.ledger.transact({ ...call, actor: `user:${id}` }, async (tx) => {
        const user = await lockedUser(tx, id);
        const hash = hashRecoveryCode(call.realm, user, typed);
        for (const codeId of user.recoveryCodeIds) {
          if (!sameSecret(await this.vault.read(tx.sql, tx.realmId, codeId), hash)) continue;
          await this.vault.destroy(tx.sql, tx.realmId, [codeId]);
          return void (await tx.append(Users.change(user, { type: 'RecoveryCodeUsed', codeId })));
        }
        throw wrongCode('the recovery code is wrong');
      }),
    );
  }
}
