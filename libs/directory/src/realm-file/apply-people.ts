import { foldCase } from '@keyward/platform';
import { type RealmRecord } from '@keyward/realms';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { checkRole } from '../administrators/role.js';
import { Passwords } from '../credentials/passwords.js';
import { Group, Groups, nextSid } from '../groups/group.js';
import { matcher } from '../users/matcher.js';
import { signInNameOf } from '../users/profile.js';
import { UserEditor } from '../users/user-editor.js';
import { User } from '../users/user.entity.js';
import { decideAccess, Users } from '../users/user.js';
import { type ApplyRun, keysOf, resolve, survivors } from './apply-run.js';
import type { RealmFileContent } from './realm-file-schema.js';
import type { Path } from './realm-file.js';

type Entry = RealmFileContent['users'][number];

export function groupNamer(groups: Map<string, Group>): (ids: string[]) => string[] {
  const names = new Map([...groups.values()].map(({ id, name }) => [id, name]));
  return (ids) => ids.flatMap((id) => names.get(id) ?? []).sort();
}

/** The groups and users of a realm file. */
@Injectable()
export class PeopleApplier {
  constructor(
    private readonly users: UserEditor,
    private readonly passwords: Passwords,
  ) {}

  async applyGroups(run: ApplyRun, realm: RealmRecord): Promise<Map<string, Group>> {
    const { tx, file, plan, prune } = run;
    const listed = keysOf(
      file,
      ['groups'],
      file.content.groups.map(({ name }) => name),
    );
    const groups = await survivors(run, await tx.all(Group), listed, (group) => {
      plan.removed('group', group.name);
      return tx.append(Groups.change(group, { type: 'GroupRemoved' }));
    });
    const before = new Map(groups);

    // Every group exists before any is nested, so the order in the file does not matter.
    for (const { name, sid } of file.content.groups.filter((entry) => !groups.has(foldCase(entry.name)))) {
      const created = Groups.start({ type: 'GroupConfigured', name, sid: sid ?? nextSid(tx, realm), parentIds: [] });
      groups.set(foldCase(name), await tx.append(created));
    }
    const namesOf = groupNamer(groups);
    const view = ({ name, sid, parentIds }: Pick<Group, 'name' | 'sid' | 'parentIds'>): object => ({
      name,
      sid,
      memberOf: namesOf(parentIds),
    });
    for (const [at, { name, sid, memberOf = prune ? [] : undefined }] of file.content.groups.entries()) {
      const [group, old] = [groups.get(foldCase(name))!, before.get(foldCase(name))];
      const parents = memberOf && resolve(file, ['groups', at, 'memberOf'], 'group', memberOf, groups);
      const wanted = { name, sid: sid ?? group.sid, parentIds: parents?.map(({ id }) => id) ?? group.parentIds };
      if (!isSame(view(group), view(wanted)))
        await tx.append(Groups.change(group, { type: 'GroupConfigured', ...wanted }));
      plan.upserted('group', name, old && view(old), view(wanted));
    }
    return groups;
  }

  async applyUsers(run: ApplyRun, realm: RealmRecord, groups: Map<string, Group>): Promise<void> {
    const { tx, file, plan, prune } = run;
    const entries = file.content.users;
    for (const field of ['upn', 'samAccountName', 'guid'] as const)
      keysOf(
        file,
        ['users'],
        entries.map((entry) => entry[field]),
      );
    const stored = prune || entries.length > 0 ? await tx.all(User) : [];
    const matches = entries.map(matcher(stored));
    const listed = new Set<User>();
    matches.forEach((user, at) => {
      if (user && listed.has(user)) throw file.fault(['users', at], `${signInNameOf(user.profile)} is listed twice`);
      if (user) listed.add(user);
    });
    for (const user of prune ? stored.filter((candidate) => !listed.has(candidate)) : []) {
      await this.users.remove(tx, user);
      plan.removed('user', signInNameOf(user.profile));
    }

    const namesOf = groupNamer(groups);
    const view = ({ profile, enabled, requireMfa, role, groupIds }: User): object => ({
      ...profile,
      enabled,
      requireMfa,
      role: role ?? undefined,
      groups: namesOf(groupIds),
    });
    for (const [at, entry] of entries.entries()) {
      const names = entry.groups ?? (prune ? [] : undefined);
      const groupIds = names && resolve(file, ['users', at, 'groups'], 'group', names, groups).map(({ id }) => id);
      const before = matches[at];
      const user = await file.at(['users', at], () => this.upsert(run, realm, entry, before));
      const access = {
        enabled: entry.enabled,
        requireMfa: entry.requireMfa ?? (prune ? false : undefined),
        groupIds,
        role: entry.role ?? (prune ? null : undefined),
      };
      await file.at(['users', at, 'role'], () => checkRole(realm, entry.role));
      const after = await tx.append(Users.change(user, ...decideAccess(user, access)));
      plan.upserted('user', signInNameOf(after.profile), before && view(before), view(after));
    }
  }

  /** Access is granted by SID, so no two groups or users may share one. */
  async checkSids({ tx, file }: ApplyRun): Promise<void> {
    if (file.content.groups.length + file.content.users.length === 0) return;
    const [shared] = await tx.sql.query<{ sid: string }>(
      `SELECT sid FROM (SELECT realm_id, sid FROM groups UNION ALL SELECT realm_id, profile ->> 'sid' FROM users) s
       WHERE realm_id = $1 GROUP BY sid HAVING count(*) > 1 LIMIT 1`,
      [tx.realmId],
    );
    if (!shared) return;
    const placeIn = (list: 'groups' | 'users'): Path => [
      list,
      file.content[list].findLastIndex(({ sid }) => sid === shared.sid),
      'sid',
    ];
    throw file.fault(
      placeIn('groups')[1] === -1 ? placeIn('users') : placeIn('groups'),
      `another group or user has the SID ${shared.sid}`,
    );
  }

  private async upsert(
    { tx, prune, dryRun }: ApplyRun,
    realm: RealmRecord,
    entry: Entry,
    before?: User,
  ): Promise<User> {
    const { password, totpSecret, groups, enabled, requireMfa, role, ...person } = entry;
    if (before) {
      const { guid, sid, dn } = before.profile;
      return this.users.describe(tx, before, { ...(prune ? { guid, sid, dn } : before.profile), ...person });
    }
    const user = await this.users.setTotp(tx, await this.users.create(tx, realm, person), totpSecret);
    return password && !dryRun ? this.users.setPassword(tx, user, await this.passwords.hash(password)) : user;
  }
}
