import { foldCase } from '@keyward/platform';
import type { Profile } from './profile.js';
import { User } from './user.entity.js';

/**
 * Finds the stored user that an entry means: by GUID, else by UPN. An account name counts only where one side has no
 * UPN, so that a newcomer who is given a leaver's account name does not inherit the account.
 */
export function matcher(users: User[]): (entry: Partial<Profile>) => User | undefined {
  const index = (keyOf: (user: User) => string | null): Map<string | null, User> =>
    new Map(users.map((user) => [keyOf(user), user]));
  const [byGuid, byUpn, byAccount] = [
    index((user) => user.profile.guid),
    index((user) => user.upnKey),
    index((user) => user.accountKey),
  ];
  return ({ guid, upn, samAccountName }) => {
    if (guid) return byGuid.get(guid);
    const namesake = byAccount.get(foldCase(samAccountName ?? ''));
    return byUpn.get(foldCase(upn ?? '')) ?? (upn && namesake?.upnKey ? undefined : namesake);
  };
}
