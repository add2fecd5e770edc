import { randomUUID } from 'node:crypto';
import { lookUp, Table } from '@keyward/event-store';
import { foldCase, line } from '@keyward/platform';
import { formatDn, ifWellFormed, parseDn } from '@keyward/wire';
import { Group, Groups, nextSid } from '../../groups/group.js';
import { User } from '../../users/user.entity.js';
import { type Pass } from '../pass.js';
import { InvalidRow } from '../report.js';
import type { GroupEntry } from './entries.js';
import { isOfDomain, type Meaning, Memberships, type PlannedGroup, splitDomain } from './memberships.js';
import { Survey } from './survey.js';

/** Primary groups have members whom they do not list. */
const PRIMARY_GROUP = /^S-1-5-21-.*-51[3-6]$/;

/** Decides on all groups at once, since they name one another. */
class GroupPlan {
  readonly memberships: Memberships;
  private readonly stored: Map<string, Group>;
  /** Those that the files speak of, each with its row if it has one. */
  private readonly touched = new Map<PlannedGroup, GroupEntry | undefined>();
  private readonly byDn = new Map<string, PlannedGroup | null>();

  constructor(
    private readonly pass: Pass,
    private readonly survey: Survey,
    groups: Group[],
  ) {
    this.memberships = new Memberships(survey);
    this.stored = new Map(groups.map((group) => [group.id, group]));
    for (const { id, name, sid, parentIds } of groups) this.register({ id, name, sid, parentIds });
  }

  placeRows(sidsOfUsers: Set<string>): void {
    for (const entry of this.survey.groups) {
      const group = this.pass.report.row('group', entry.at, () => this.match(entry, sidsOfUsers));
      if (entry.dn) this.byDn.set(foldCase(entry.dn), group ?? null);
      if (!group) continue;
      this.touched.set(group, entry);
      const { listing, listedWhole } = this.memberships;
      for (const member of new Set(entry.members))
        (listing.get(member) ?? listing.set(member, []).get(member)!).push(group.id);
      if (
        entry.hasAllMembers &&
        this.survey.isFilled(entry, 'group', 'members') &&
        !PRIMARY_GROUP.test(entry.sid ?? '')
      )
        listedWhole.add(group.id);
    }
  }

  /** A group that has no row of its own is known by its CN, unless that could mean two groups. */
  resolveReferences(netbiosDomain: string | undefined): void {
    const parsed = [...this.survey.references].map(([text, at]) => {
      const parts = ifWellFormed(() => parseDn(text));
      const { domain, name } = parts?.[0] ? { domain: undefined, name: parts[0][1] } : splitDomain(text);
      return { text, at, key: parts && foldCase(formatDn(parts)), domain, name };
    });
    const dnsByName = new Map<string, Set<string>>();
    const hasRow = (key: string): boolean => this.byDn.has(key) || this.survey.passedOver.has(key);
    const named = [
      ...parsed.filter(({ key }) => !hasRow(key ?? '')),
      ...this.survey.groups.map(({ name, dn }) => ({ name, key: dn && foldCase(dn) })),
    ];
    for (const { name, key } of named)
      if (key) dnsByName.set(foldCase(name), (dnsByName.get(foldCase(name)) ?? new Set<string>()).add(key));

    const meaningOf = ({ text, at, key, domain, name }: (typeof parsed)[number]): Meaning => {
      if (netbiosDomain && !isOfDomain(domain, netbiosDomain))
        return `${text} is not of the realm's NetBIOS domain ${netbiosDomain}: remove it, or write ${name} if the realm's group is meant`;
      if (key && hasRow(key)) return this.byDn.get(key) ?? null;
      if ((dnsByName.get(foldCase(name))?.size ?? 0) > 1)
        return `two groups have the name ${name}: export the groups too, so that each has its account name`;
      const known = this.memberships.byName.get(foldCase(name));
      if (!known && !key && /[,=]/.test(text))
        return `"${text}" is not one group's name or DN: put a semicolon between groups`;
      if (!line().safeParse(name).success) return "a group's name is too long, or has control characters";
      if (key && known?.sid && !this.touched.has(known) && !this.isMadeUp(known))
        this.pass.report.warn(
          at,
          `${text} is taken for the realm's group ${known.name}, by its name alone: import the groups with the users to be sure`,
        );
      const group = known ?? this.register({ id: randomUUID(), name, parentIds: [] });
      if (!this.touched.has(group)) this.touched.set(group, undefined);
      return group;
    };
    for (const reference of parsed) this.memberships.meanings.set(reference.text, meaningOf(reference));
  }

  /** The groups that are new or differ. */
  compare(): { before?: Group; after: PlannedGroup }[] {
    const {
      memberships,
      pass: { report },
    } = this;
    const viewOf = ({ sid, parentIds }: PlannedGroup): object => ({ sid, memberOf: memberships.existing(parentIds) });
    return [...this.touched].flatMap(([group, entry]) => {
      const before = this.stored.get(group.id);
      const parentIds = entry
        ? report.row('group', entry.at, () => memberships.of(entry, 'group', group.parentIds))
        : group.parentIds;
      // A group whose own parents are in doubt still exists, since other rows rely on it.
      if (!parentIds) return before ? [] : [{ after: group }];
      const after = { ...group, parentIds };
      return report.compared('group', group.name, before && viewOf(before), viewOf(after)) ? [{ before, after }] : [];
    });
  }

  private match(entry: GroupEntry, sidsOfUsers: Set<string>): PlannedGroup {
    const [{ name, sid, at }, { bySid, byName }] = [entry, this.memberships];
    this.survey.requireUnique(entry);
    if (sid && sidsOfUsers.has(sid)) throw new InvalidRow(`a user of the realm has the SID ${sid}`);
    const [same, namesake] = [bySid.get(sid ?? ''), byName.get(foldCase(name))];
    const group = same ?? namesake ?? { id: randomUUID(), name, parentIds: [] };
    // A SID that this realm made up gives way to the real one.
    const isOther = !same && sid && namesake && !this.isMadeUp(namesake);
    if (isOther || this.touched.has(group)) throw new InvalidRow(`the realm has another group named ${group.name}`);
    if (same && same !== namesake)
      this.pass.report.warn(at, `the group ${name} keeps its name ${same.name}, by which resources know it`);
    return this.register(Object.assign(group, sid && { sid }, { dn: entry.dn }));
  }

  private isMadeUp({ sid }: PlannedGroup): boolean {
    return sid?.startsWith(`${this.pass.realm.domainSid}-`) ?? false;
  }

  private register(group: PlannedGroup): PlannedGroup {
    this.memberships.byName.set(foldCase(group.name), group);
    this.memberships.ids.add(group.id);
    if (group.sid) this.memberships.bySid.set(group.sid, group);
    return group;
  }
}

export function importGroups(
  pass: Pass,
  survey: Survey,
  users: Table<User>,
  netbiosDomain: string | undefined,
): Promise<Memberships> {
  return pass.step(survey.groups.length, async (store) => {
    const { sql, realmId, tx } = store;
    const plan = new GroupPlan(pass, survey, await sql.manager.findBy(Group, { realmId }));
    const holders = await lookUp(
      store,
      users,
      "profile ->> 'sid'",
      survey.groups.map(({ sid }) => sid),
    );
    plan.placeRows(new Set(holders.map(({ profile }) => profile.sid)));
    plan.resolveReferences(netbiosDomain);
    const changed = plan.compare();
    await tx?.appendAll(
      changed.map(({ before, after: { id, name, sid, parentIds } }, at) => {
        const event = { type: 'GroupConfigured', name, sid: sid ?? nextSid(tx, pass.realm, at), parentIds } as const;
        return before ? Groups.change(before, event) : Groups.start(event, id);
      }),
    );
    return plan.memberships;
  });
}
