import { type Directory, type Group, profile, role, signInNameOf, type User, withAncestors } from '@keyward/directory';
import { line } from '@keyward/platform';
import { z } from 'zod';
import type { AdminCall } from '../operation/admin-call.js';
import { versioned } from '../operation/operation.js';
import { named } from '../operation/schemas.js';

export const aUser = { user: line(600).describe('An id, or any name with which the user signs in.') };

export const userView = named(
  'User',
  profile.extend({
    id: z.string(),
    ...versioned,
    name: z.string(),
    enabled: z.boolean(),
    requireMfa: z.boolean(),
    role: role.optional(),
    groups: z.array(z.string()),
    effectiveGroups: z.array(z.string()),
    factors: z.object({ password: z.boolean(), totp: z.boolean(), passkeys: z.int(), recoveryCodes: z.int() }),
  }),
);

export async function userViewer(
  directory: Directory,
  { realm }: AdminCall,
): Promise<(user: User) => z.output<typeof userView>> {
  const groups = await directory.groupsById(realm);
  const namesOf = (some: Group[]): string[] => some.map(({ name }) => name);
  return ({
    id,
    version,
    profile,
    enabled,
    requireMfa,
    role,
    groupIds,
    passwordId,
    totpId,
    passkeys,
    recoveryCodeIds,
  }) => {
    const effective = withAncestors(groupIds, groups);
    return {
      id,
      version,
      name: signInNameOf(profile),
      ...profile,
      enabled,
      requireMfa,
      role: role ?? undefined,
      groups: namesOf(effective.filter((group) => groupIds.includes(group.id))),
      effectiveGroups: namesOf(effective),
      factors: {
        password: !!passwordId,
        totp: !!totpId,
        passkeys: passkeys.length,
        recoveryCodes: recoveryCodeIds.length,
      },
    };
  };
}
