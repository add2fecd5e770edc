import { lookUp, Table } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { matcher } from '../../users/matcher.js';
import { type Profile, signInNameOf } from '../../users/profile.js';
import { User } from '../../users/user.entity.js';
import { type Store } from '../pass.js';
import { InvalidRow } from '../report.js';

type Names = Partial<Profile>;

const folded = (name?: string): string | undefined => name && foldCase(name);

/** What no two users share: its name in a message, its index, and its value there. */
const UNIQUE: [what: string, expression: string, keyOf: (names: Names) => string | undefined][] = [
  ['GUID', "profile ->> 'guid'", ({ guid }) => guid],
  ['UPN', 'upn_key', ({ upn }) => folded(upn)],
  ['account name', 'account_key', ({ samAccountName }) => folded(samAccountName)],
  ['SID', "profile ->> 'sid'", ({ sid }) => sid],
  ['DN', 'dn_key', ({ dn }) => folded(dn)],
];

/** Whether the user came from a directory, as opposed to having a GUID that this realm made up. */
export const isFromDirectory = ({ id, profile }: User): boolean => profile.guid !== id;

/** The users of the realm who share a name or an id with any row of one batch. */
export class StoredUsers {
  private readonly find: ReturnType<typeof matcher>;
  private readonly holders: Map<string | undefined, User>[];

  private constructor(users: User[]) {
    this.find = matcher(users);
    this.holders = UNIQUE.map(([, , keyOf]) => new Map(users.map((user) => [keyOf(user.profile), user])));
  }

  static async around(store: Store, table: Table<User>, rows: Names[]): Promise<StoredUsers> {
    const [found, seen] = [[] as User[], UNIQUE.map(() => new Set<string | undefined>())];
    for (const [at, [, expression, keyOf]] of UNIQUE.entries()) {
      for (const user of await lookUp(
        store,
        table,
        expression,
        rows.map(keyOf).filter((key) => !seen[at]!.has(key)),
      )) {
        found.push(user);
        UNIQUE.forEach(([, , otherKeyOf], other) => seen[other]!.add(otherKeyOf(user.profile)));
      }
    }
    return new StoredUsers(found);
  }

  /** By GUID. A user who has no real GUID yet is found by name, and takes the row's. */
  match(names: Names): User | undefined {
    const namesake = names.guid ? this.find({ ...names, guid: undefined }) : undefined;
    return this.find(names) ?? (namesake && !isFromDirectory(namesake) ? namesake : undefined);
  }

  requireFree(names: Names, own: User | undefined): void {
    for (const [at, [what, , keyOf]] of UNIQUE.entries()) {
      const holder = keyOf(names) === undefined ? undefined : this.holders[at]!.get(keyOf(names));
      if (holder && holder.id !== own?.id)
        throw new InvalidRow(`another user of the realm, ${signInNameOf(holder.profile)}, has this ${what}`);
    }
  }
}
