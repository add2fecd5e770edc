import { randomBytes } from 'node:crypto';
import { Group, groupSettings } from '@keyward/directory';
import type { LedgerTransaction, Projected } from '@keyward/event-store';
import { type Class, foldCase, invalidField } from '@keyward/platform';
import {
  BUILT_IN_CLIENTS,
  Client,
  clientSettings,
  conditionsOf,
  Partner,
  partnerSettings,
  type RealmSettings,
  Resource,
  type ResourceSettings,
  resourceSettings,
  Webhook,
  webhookSettings,
} from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import { z } from 'zod';
import { unknownEventType } from '../realms/realm-files.js';

export type Item = Projected & { key: string };

/** Something that a realm file lists by name, and that the API edits in the same way. */
export interface Kind<Row extends Item = Item> {
  name: string;
  entity: Class<Row>;
  settings: z.ZodObject;
  /** The setting that names it. */
  by: string;
  settingsOf(row: Row, groups: ReadonlyMap<string, Group>): JsonObject;
  /** What its view has beside the settings. */
  facts?: { shape: z.ZodRawShape; of(row: Row): JsonObject };
  /** The part of a realm file that holds it. */
  place(entry: JsonObject, realm: RealmSettings): JsonObject;
  /** What names it. That would stay behind, and hold for the next item of this name. */
  usedBy?(tx: LedgerTransaction, row: Row): Promise<(Client | Resource | Partner)[]>;
  /** Its first secret, if it has one, under the key that the realm file has for it. */
  secret?(settings: JsonObject): [key: string, secret: string] | undefined;
  /** For a shared key that rotates with an overlap. */
  rotation?: { previous: string; entriesOf(row: Row): string[] };
}

export const newClientSecret = (): string => randomBytes(32).toString('base64url');

const newKey = (): string => randomBytes(32).toString('base64');
const kind = <Row extends Item>(definition: Kind<Row>): Kind => definition;

const isAmong = (key: string, names: (string | undefined)[]): boolean =>
  names.some((name) => name && foldCase(name) === key);

function groupsNamedBy({
  allowedGroups = [],
  groupFilter = [],
  claims = {},
}: Partial<Omit<ResourceSettings, 'id'>>): (string | undefined)[] {
  return [...allowedGroups, ...groupFilter, ...Object.values(claims).flatMap(conditionsOf)];
}

export const KINDS = [
  kind({
    name: 'group',
    entity: Group,
    settings: groupSettings,
    by: 'name',
    settingsOf: ({ name, sid, parentIds }, groups) => ({
      name,
      sid,
      memberOf: parentIds.flatMap((id) => groups.get(id)?.name ?? []),
    }),
    place: (entry) => ({ groups: [{ ...entry, memberOf: entry.memberOf ?? [] }] }),
    usedBy: async (tx, { key }) =>
      [...(await tx.all(Resource)), ...(await tx.all(Partner))].filter(({ settings }) =>
        isAmong(key, groupsNamedBy(settings)),
      ),
  }),
  kind({
    name: 'client',
    entity: Client,
    settings: clientSettings,
    by: 'id',
    settingsOf: ({ settings }) => settings,
    facts: {
      shape: { secretIds: z.array(z.string()), builtIn: z.boolean() },
      of: ({ key, secretIds }) => ({ secretIds, builtIn: BUILT_IN_CLIENTS.some(({ id }) => id === key) }),
    },
    place: (entry) => ({ clients: [entry] }),
    secret: (given) => {
      const { type, signCertificates, jwksUri, windowsAccounts } = clientSettings.parse(given);
      const hasCredential = jwksUri || signCertificates.length + windowsAccounts.length > 0;
      return type === 'confidential' && !hasCredential ? ['secret', newClientSecret()] : undefined;
    },
  }),
  kind({
    name: 'resource',
    entity: Resource,
    settings: resourceSettings,
    by: 'id',
    settingsOf: ({ settings }) => settings,
    place: (entry) => ({ resources: [entry] }),
    usedBy: async (tx, { key }) =>
      (await tx.all(Client)).filter(({ settings }) =>
        isAmong(key, [...Object.keys(settings.permissions), settings.defaultResource]),
      ),
  }),
  kind({
    name: 'partner',
    entity: Partner,
    settings: partnerSettings,
    by: 'id',
    settingsOf: ({ settings }) => settings,
    place: (entry, { passport }) => ({ passport: { ...passport, partners: [entry] } }),
    secret: () => ['key', newKey()],
    rotation: { previous: 'previousKey', entriesOf: ({ keyIds }) => keyIds },
  }),
  kind({
    name: 'webhook',
    entity: Webhook,
    settings: webhookSettings,
    by: 'id',
    settingsOf: ({ settings }) => settings,
    place: (entry) => {
      const unknown = unknownEventType(entry.events as string[]);
      if (unknown) throw invalidField('events', `there is no type of event ${unknown}`);
      return { webhooks: [entry] };
    },
    secret: () => ['secret', `whsec_${newKey()}`],
    rotation: { previous: 'previousSecret', entriesOf: ({ secretIds }) => secretIds },
  }),
];
