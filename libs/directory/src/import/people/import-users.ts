import { Table } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { isSame, NIL_GUID } from '@keyward/wire';
import { hasMadeUpDn, type Profile, signInNameOf } from '../../users/profile.js';
import { UserEditor } from '../../users/user-editor.js';
import { User } from '../../users/user.entity.js';
import { type Access, decideAccess, type UserEvent, Users } from '../../users/user.js';
import type { Pass, Store } from '../pass.js';
import { InvalidRow } from '../report.js';
import type { UserEntry } from './entries.js';
import { Memberships } from './memberships.js';
import { isFromDirectory, StoredUsers } from './stored-users.js';
import { Survey } from './survey.js';

const CLEARABLE = ['displayName', 'givenName', 'surname', 'email'] as const;
const USERS_PER_STEP = 1000;

interface Decision {
  before?: User;
  profile: Partial<Profile>;
  access: Access;
}

/** The users of one pass. */
export class UserImport {
  /** The serials of the rows that were turned down. */
  readonly refused = new Set<number>();
  private readonly matched = new Set<string>();

  constructor(
    private readonly pass: Pass,
    private readonly survey: Survey,
    private readonly memberships: Memberships,
    private readonly table: Table<User>,
    private readonly editor: UserEditor,
  ) {}

  async run(): Promise<void> {
    for await (const batch of this.survey.users.batches())
      await this.pass.step(batch.length, (store) => this.importRows(store, batch));
    const { listing, listedWhole } = this.memberships;
    if (listing.size + listedWhole.size === 0) return;
    const strangers = new Set(
      [...listing.keys()].filter((key) => !this.survey.hasDn(key) && !this.survey.passedOver.has(key)),
    );
    let after: string | undefined = NIL_GUID;
    while (after)
      after = await this.pass.step(0, (store): Promise<string | undefined> =>
        this.regroupOthers(store, after!, strangers),
      );
    for (const { at, name, members } of this.survey.groups) {
      const unknown = members.filter((key) => strangers.has(key));
      if (unknown.length > 0)
        this.pass.report.warn(
          at,
          `the group ${name} has members that are neither in the files nor in the realm: ${unknown.length}, such as ${unknown[0]}`,
        );
    }
  }

  private async importRows(store: Store, batch: UserEntry[]): Promise<void> {
    const stored = await StoredUsers.around(
      store,
      this.table,
      batch.map(({ profile }) => profile),
    );
    const decisions = batch.flatMap((entry) => {
      const decided = this.pass.report.row('user', entry.at, () => this.decide(entry, stored));
      if (!decided) this.refused.add(entry.serial);
      return decided ?? [];
    });
    const { tx } = store;
    if (!tx) return;
    const fresh = decisions.filter(({ before }) => !before);
    await tx.appendAll(await this.editor.starts(tx, this.pass.realm, fresh, (key) => this.survey.hasDn(key)));
    await tx.appendAll(
      decisions.flatMap(({ before, profile, access }) => {
        if (!before) return [];
        const described: UserEvent[] = isSame(before.profile, profile)
          ? []
          : [{ type: 'UserDescribed', userId: before.id, personal: profile as Profile }];
        return Users.change(before, ...described, ...decideAccess(before, access));
      }),
    );
  }

  /** Gives nothing for a user who stays as they are. */
  private decide(entry: UserEntry, stored: StoredUsers): Decision[] {
    const { survey, memberships } = this;
    survey.requireUnique(entry);
    if (entry.enabled === undefined && survey.isFilled(entry, 'user', 'enabled'))
      throw new InvalidRow(
        'this user has no userAccountControl, though others have, so it is not known whether they are enabled',
      );
    const before = stored.match(entry.profile);
    if (before && this.matched.has(before.id))
      throw new InvalidRow(`an earlier row is also for ${signInNameOf(before.profile)}`);
    stored.requireFree(entry.profile, before);
    if (
      before?.role &&
      !isFromDirectory(before) &&
      (!before.upnKey || before.upnKey !== foldCase(entry.profile.upn ?? ''))
    )
      throw new InvalidRow(
        `only the account name says that this is ${signInNameOf(before.profile)}, who holds a role: first give that user this UPN or GUID`,
      );
    if (memberships.bySid.has(entry.profile.sid ?? '')) throw new InvalidRow('a group of the realm has this SID');
    const dn = entry.dn ?? (before && isFromDirectory(before) ? before.profile.dn : undefined);
    const groupIds = memberships.of({ ...entry, dn }, 'user', before?.groupIds ?? [], entry.primaryGroupSid);
    const [profile, enabled] = [
      this.profileOf(entry, before?.profile),
      !entry.hasExpired && (entry.enabled ?? before?.enabled ?? true),
    ];
    if (before) this.matched.add(before.id);
    const old = before && { ...before.profile, enabled: before.enabled, groups: memberships.existing(before.groupIds) };
    const differs = this.pass.report.compared('user', signInNameOf(profile), old, {
      ...profile,
      enabled,
      groups: groupIds,
    });
    return differs ? [{ before, profile, access: { enabled, groupIds } }] : [];
  }

  /** A blank clears a field that other rows of its file fill. Names and ids are never cleared. */
  private profileOf(entry: UserEntry, stored: Partial<Profile> = {}): Partial<Profile> {
    const stays = (field: string): boolean => entry.lost.includes(field) || !this.survey.isFilled(entry, 'user', field);
    const kept = Object.entries(stored.attributes ?? {}).filter(([name]) => stays(`attributes.${name}`));
    const attributes = { ...Object.fromEntries(kept), ...entry.profile.attributes };
    const cleared = Object.fromEntries(CLEARABLE.filter((field) => !stays(field)).map((field) => [field, undefined]));
    const profile = { ...stored, ...cleared, ...entry.profile };
    const displayName = profile.displayName ?? entry.commonName;
    const isBare = Object.keys(attributes).length === 0 && !isSame(stored.attributes, {});
    return { ...profile, displayName, attributes: isBare ? undefined : attributes };
  }

  /** Users who have no row here, and whom the groups list or no longer list. Gives where to go on. */
  private async regroupOthers(
    { sql, realmId, tx }: Store,
    after: string,
    strangers: Set<string>,
  ): Promise<string | undefined> {
    const { memberships, survey } = this;
    const text = `SELECT ${this.table.columns} FROM users t WHERE realm_id = $1 AND id > $2 ORDER BY id LIMIT ${USERS_PER_STEP}`;
    const users = await sql.query<User>(text, [realmId, after]);
    const changes = users.flatMap((user) => {
      if (this.matched.has(user.id) && isFromDirectory(user)) strangers.delete(user.dnKey);
      if (survey.hasDn(user.dnKey) || this.matched.has(user.id) || survey.passedOver.has(user.dnKey)) return [];
      if (hasMadeUpDn(user)) return [];
      // The directory does not know of a user who was made here, so its silence does not remove them.
      if (!strangers.delete(user.dnKey) && !isFromDirectory(user)) return [];
      const [groups, groupIds] = [
        memberships.existing(user.groupIds),
        memberships.byListing(user.dnKey, user.groupIds),
      ];
      if (isSame(groups, groupIds)) return [];
      this.pass.report.compared('user', signInNameOf(user.profile), { groups }, { groups: groupIds });
      return Users.change(user, ...decideAccess(user, { groupIds }));
    });
    await tx?.appendAll(changes);
    return users.at(-1)?.id;
  }
}
