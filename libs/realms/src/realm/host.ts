import { Aggregate, Projected } from '@keyward/event-store';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';

/** A unique index on `host` makes the claim in the event's own transaction. */
@Entity('hosts')
export class Host extends Projected {
  @Column('text') host!: string;
}

export const Hosts = new Aggregate({
  name: 'host',
  log: 'ledger',
  entity: Host,
  events: {
    HostClaimed: { about: 'A host began to lead to the realm.', fields: { host: z.string() } },
    HostReleased: { about: 'A host no longer leads to the realm.', fields: {} },
  },
  evolve: (_, event) => (event.type === 'HostClaimed' ? { host: event.host } : undefined),
});
