import { invalidField } from '@keyward/platform';
import { type RealmRecord, SYSTEM_REALM } from '@keyward/realms';
import { z } from 'zod';

/** Each may do all that those before it may. The first three hold in their own realm, and an operator in all. */
export const role = z.enum(['auditor', 'helpDesk', 'administrator', 'operator']);

export type Role = z.output<typeof role>;

export const covers = (held: Role, needed: Role): boolean => role.options.indexOf(held) >= role.options.indexOf(needed);

/** An administrator of `system` could take over an operator's account, so that realm has no lesser role. */
export function checkRole({ name }: RealmRecord, given: Role | null | undefined): void {
  if (given && (given === 'operator') !== (name === SYSTEM_REALM))
    throw invalidField('role', `the role operator belongs to the realm ${SYSTEM_REALM}, which has no other`);
}
