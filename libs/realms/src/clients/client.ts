import { Aggregate, Projected } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { type ClientSettings, clientSettings } from './client-settings.js';

/** Credentials name a client by this row's id, so a new client with an old `client_id` inherits none of them. */
@Entity('clients')
export class Client extends Projected {
  /** The `client_id`, case-folded. */
  @Column('text') key!: string;
  @Column('jsonb') settings!: ClientSettings;
  @Column('uuid', { array: true }) secretIds!: string[];
}

export const Clients = new Aggregate({
  name: 'client',
  log: 'ledger',
  entity: Client,
  configuration: true,
  events: {
    ClientConfigured: {
      about: 'A client was registered, or its settings replaced.',
      fields: { settings: clientSettings },
    },
    ClientSecretsSet: {
      about: "The client's secrets are now these vault entries.",
      fields: { secretIds: z.array(z.uuid()) },
    },
    ClientRemoved: { about: 'A client was removed.', fields: {} },
  },
  evolve(client, event) {
    switch (event.type) {
      case 'ClientConfigured':
        return { key: foldCase(event.settings.id), settings: event.settings, secretIds: client?.secretIds ?? [] };
      case 'ClientSecretsSet':
        return { ...client, secretIds: event.secretIds };
      case 'ClientRemoved':
        return undefined;
    }
  },
});

export const nameOfClient = ({ settings }: Client): string => settings.displayName ?? settings.id;

/** The scopes that the client may ask for, or undefined if it has no permission for the resource. */
export function permissionOf({ settings }: Pick<Client, 'settings'>, resourceId: string): string[] | undefined {
  if (Object.hasOwn(settings.permissions, resourceId)) return settings.permissions[resourceId];
  return Object.entries(settings.permissions).find(([id]) => foldCase(id) === foldCase(resourceId))?.[1];
}

export function originsOf({ settings }: Client): string[] {
  return [...settings.redirectUris, ...settings.allowedOrigins]
    .map((uri) => new URL(uri).origin)
    .filter((origin) => origin !== 'null');
}
