import { foldCase } from '@keyward/platform';
import { parseDn } from '@keyward/wire';
import { Group } from '../../groups/group.js';
import { InvalidRow, type ItemKind } from '../report.js';
import type { Entry, Member } from './entries.js';
import { Survey } from './survey.js';

/** A group as it is after the import. */
export type PlannedGroup = Pick<Group, 'id' | 'name' | 'parentIds'> & { sid?: string; dn?: string };

/** What a value of memberOf means: a group, one that is left out, or why that cannot be told. */
export type Meaning = PlannedGroup | null | string;

/** `DOMAIN\name`, or a name alone. */
export function splitDomain(reference: string): { domain?: string; name: string } {
  const [, domain, name = ''] = /^(?:([\w.-]+)\\)?(.*)$/s.exec(reference)!;
  return { domain, name };
}

/** A name that was written with no domain is of any. */
export const isOfDomain = (written: string | undefined, domain = ''): boolean =>
  !written || foldCase(written) === foldCase(domain);

/** Works out the direct groups of a user or group from both sides: its own memberOf, and the groups' member. */
export class Memberships {
  /** By the key of a member's DN. */
  readonly listing = new Map<string, string[]>();
  /** The groups whose members are all listed. */
  readonly listedWhole = new Set<string>();
  readonly meanings = new Map<string, Meaning>();
  readonly bySid = new Map<string, PlannedGroup>();
  readonly byName = new Map<string, PlannedGroup>();
  /** Of the groups that exist. A removed one may still be among a user's. */
  readonly ids = new Set<string>();

  constructor(private readonly survey: Survey) {}

  /** For a row of the files. */
  of(entry: Entry & Member, kind: ItemKind, present: string[], primarySid = ''): string[] {
    const stated = this.survey.isFilled(entry, kind, 'memberOf') ? entry.memberOf : undefined;
    const own = stated?.flatMap((reference) => {
      const meaning = this.meanings.get(reference);
      if (typeof meaning === 'string') throw new InvalidRow(meaning);
      return meaning?.id ?? [];
    });
    const key = entry.dn && foldCase(entry.dn);
    const others = own
      ? [...own, ...(this.listing.get(key ?? '') ?? [])]
      : key
        ? this.byListing(key, present)
        : present;
    return this.existing([...others, this.bySid.get(primarySid)?.id ?? '']);
  }

  /** For someone of whom only the groups speak. */
  byListing(dnKey: string, present: string[]): string[] {
    return this.existing([...present.filter((id) => !this.listedWhole.has(id)), ...(this.listing.get(dnKey) ?? [])]);
  }

  /** The group with this SID or name. `DOMAIN\name` counts only if the domain is the realm's, or failing that the group's own. */
  find(reference: string, netbiosDomain: string | undefined): PlannedGroup | undefined {
    const { domain, name } = splitDomain(reference);
    const group = this.bySid.get(reference.toUpperCase()) ?? this.byName.get(foldCase(name));
    const own = netbiosDomain ?? (group?.dn && parseDn(group.dn).find(([type]) => type === 'DC')?.[1]);
    return isOfDomain(domain, own) ? group : undefined;
  }

  existing(ids: string[]): string[] {
    return [...new Set(ids)].filter((id) => this.ids.has(id)).sort();
  }
}
