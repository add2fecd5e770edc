import { Aggregate, Projected } from '@keyward/event-store';
import { foldCase, httpsUrl, line } from '@keyward/platform';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { flag } from '../schemas.js';

export const webhookSettings = z.strictObject({
  id: line(100),
  url: httpsUrl,
  /** Types of event, or `*`. */
  events: z.array(line(100)).min(1, 'must name at least one type of event, or "*"'),
  enabled: flag(true),
});

/** As Standard Webhooks writes it. */
export const webhookSecret = z
  .string()
  .regex(/^(whsec_)?[A-Za-z\d+/]{32,86}={0,2}$/, 'must be 24 to 64 bytes in base64, with or without whsec_ in front');

export type WebhookSettings = z.output<typeof webhookSettings>;

@Entity('webhooks')
export class Webhook extends Projected {
  @Column('text') key!: string;
  @Column('jsonb') settings!: WebhookSettings;
  /** Vault entries. During a rotation there are two, and a delivery is signed with both. */
  @Column('uuid', { array: true }) secretIds!: string[];
}

export const Webhooks = new Aggregate({
  name: 'webhook',
  log: 'ledger',
  entity: Webhook,
  events: {
    WebhookConfigured: {
      about: 'A webhook was registered or changed.',
      fields: { settings: webhookSettings, secretIds: z.array(z.uuid()) },
    },
    WebhookRemoved: { about: 'A webhook was removed.', fields: {} },
  },
  evolve: (_, event) =>
    event.type === 'WebhookConfigured'
      ? { key: foldCase(event.settings.id), settings: event.settings, secretIds: event.secretIds }
      : undefined,
});
