import { Aggregate, type LedgerTransaction, Projected } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import type { RealmRecord } from '@keyward/realms';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';

export const sid = z.string().regex(/^S-1(-\d{1,15}){2,15}$/, 'must be a SID such as S-1-5-21-1-2-3-1001');

/** Ledger positions are never reused, so neither is a SID that is made from one. */
export const nextSid = (tx: LedgerTransaction, realm: RealmRecord, ahead = 0): string =>
  `${realm.domainSid}-${1100 + tx.head.position + ahead}`;

@Entity('groups')
export class Group extends Projected {
  @Column('text') name!: string;
  @Column('text') key!: string;
  @Column('text') sid!: string;
  /** The groups of which this one is a member. */
  @Column('uuid', { array: true }) parentIds!: string[];
}

export const Groups = new Aggregate({
  name: 'group',
  log: 'ledger',
  entity: Group,
  configuration: true,
  events: {
    GroupConfigured: {
      about: 'A group was made, or its name, SID or parent groups changed.',
      fields: { name: z.string(), sid, parentIds: z.array(z.uuid()) },
    },
    GroupRemoved: { about: 'A group was removed.', fields: {} },
  },
  evolve: (_, event) =>
    event.type === 'GroupConfigured'
      ? { name: event.name, key: foldCase(event.name), sid: event.sid, parentIds: event.parentIds }
      : undefined,
});

/** The groups with these ids and all that contain them. Nesting may form a loop, as it may in Active Directory. */
export function withAncestors(ids: string[], groups: ReadonlyMap<string, Group>): Group[] {
  const reached = new Set(ids);
  for (const id of reached) groups.get(id)?.parentIds.forEach((parent) => reached.add(parent));
  return [...reached].flatMap((id) => groups.get(id) ?? []).sort((a, b) => (a.key < b.key ? -1 : 1));
}
