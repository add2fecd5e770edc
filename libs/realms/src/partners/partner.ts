import { Aggregate, Projected } from '@keyward/event-store';
import { line } from '@keyward/platform';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { flag, groupNames, seconds, webUrl } from '../schemas.js';

export const partnerSettings = z.strictObject({
  id: z
    .int()
    .min(1)
    .max(2 ** 31 - 1),
  displayName: line().optional(),
  enabled: flag(true),
  returnUrls: z.array(webUrl).min(1, 'must name at least one URL'),
  ticketLifetime: seconds(900, 86_400),
  allowedGroups: groupNames,
  requireMfa: flag(false),
});

export type PartnerSettings = z.output<typeof partnerSettings>;

/** A site that accepts Passport tickets. */
@Entity('partners')
export class Partner extends Projected {
  /** The partner's number, as its challenge writes it. */
  @Column('text') key!: string;
  @Column('jsonb') settings!: PartnerSettings;
  /** Vault entries: the current key, then the one before it during a rotation. */
  @Column('uuid', { array: true }) keyIds!: string[];
}

export const Partners = new Aggregate({
  name: 'partner',
  log: 'ledger',
  entity: Partner,
  configuration: true,
  events: {
    PartnerConfigured: {
      about: 'A Passport partner was registered, or its settings replaced.',
      fields: { settings: partnerSettings },
    },
    PartnerKeysSet: { about: "The partner's keys are now these vault entries.", fields: { keyIds: z.array(z.uuid()) } },
    PartnerRemoved: { about: 'A partner was removed.', fields: {} },
  },
  evolve(partner, event) {
    switch (event.type) {
      case 'PartnerConfigured':
        return { key: String(event.settings.id), settings: event.settings, keyIds: partner?.keyIds ?? [] };
      case 'PartnerKeysSet':
        return { ...partner, keyIds: event.keyIds };
      case 'PartnerRemoved':
        return undefined;
    }
  },
});

/** The address to which a ticket may go, normalised, or undefined if it is not below one of the partner's. */
export function returnUrlOf({ returnUrls }: PartnerSettings, asked: string = returnUrls[0]!): string | undefined {
  if (asked.length > 2048 || !URL.canParse(asked)) return undefined;
  const url = new URL(asked);
  url.hash = '';
  // A server that decodes these before it routes would leave the registered path.
  if (url.username || url.password || /%2f|%5c|\.\.;/i.test(url.pathname)) return undefined;
  const isBelow = ({ origin, pathname }: URL): boolean =>
    url.origin === origin && `${url.pathname}/`.startsWith(pathname.replace(/\/?$/, '/'));
  return returnUrls.some((registered) => isBelow(new URL(registered))) ? url.href : undefined;
}
