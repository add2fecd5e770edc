import { Aggregate, Projected } from '@keyward/event-store';
import { foldCase, line } from '@keyward/platform';
import { DEVICE_REGISTRATION_RESOURCE, HELLO_CERTIFICATE_RESOURCE, USERINFO_RESOURCE } from '@keyward/wire';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { MAX_TOKEN_SECONDS, type RealmSettings } from '../realm/realm-settings.js';
import { flag, groupNames, scopeName } from '../schemas.js';

/** Claims that say who issued a token, to whom and on what proof. No mapping may set them. */
export const RESERVED_CLAIMS = `iss aud sub iat nbf exp jti scp appid apptype client_id azp amr acr authmethod auth_time
  mfa_auth_time deviceid nonce c_hash at_hash sid ver cnf events kw`.split(/\s+/);

const userField = z.enum([
  'upn',
  'samAccountName',
  'uniqueName',
  'displayName',
  'givenName',
  'surname',
  'email',
  'guid',
  'sid',
  'dn',
  'groups',
  'groupSids',
]);

const SOURCES = [
  userField,
  z.strictObject({ attribute: line() }),
  z.strictObject({ value: line(2048), ifMemberOf: line().optional() }),
] as const;

const claimSource = z.union(
  [...SOURCES, z.literal('omit'), z.array(z.union(SOURCES)).max(1000)],
  `must be omit, { attribute }, { value, ifMemberOf }, one of ${userField.options.join(', ')}, or a list of those`,
);

export type ClaimSource = z.output<typeof claimSource>;
export type SingleSource = z.output<(typeof SOURCES)[number]>;

/** The groups on which a claim's values depend. */
export const conditionsOf = (source: ClaimSource): string[] =>
  [source].flat().flatMap((each) => (typeof each === 'object' && 'value' in each && each.ifMemberOf) || []);

export const resourceSettings = z.strictObject({
  id: line(512),
  displayName: line().optional(),
  enabled: flag(true),
  scopes: z.array(scopeName).default([]),
  requireMfa: flag(false),
  requireDevice: flag(false),
  allowedGroups: groupNames,
  tokenLifetime: z.int().min(1).max(MAX_TOKEN_SECONDS).optional(),
  notBeforeSkew: z.int().min(0).max(900).default(60),
  algorithm: z.enum(['RS256', 'ES256']).default('RS256'),
  claims: z
    .record(line(), claimSource)
    .refine((claims) => !RESERVED_CLAIMS.some((name) => name in claims), `must not set ${RESERVED_CLAIMS.join(', ')}`)
    .default({}),
  groupFilter: groupNames,
  adfsForms: z
    .strictObject({ singleValueAsString: flag(false), authTimeAsText: flag(false), audiencePrefix: flag(false) })
    .prefault({}),
});

export type ResourceSettings = z.output<typeof resourceSettings>;

export const ADMIN_RESOURCE = 'urn:keyward:admin';

export function builtInResources({ deviceRegistration }: RealmSettings): ResourceSettings[] {
  return [
    { id: USERINFO_RESOURCE, displayName: 'Your profile', groupFilter: [] },
    { id: ADMIN_RESOURCE, displayName: 'Administration', requireMfa: true, groupFilter: [] },
    { id: HELLO_CERTIFICATE_RESOURCE, scopes: ['winhello_cert'] },
    {
      id: DEVICE_REGISTRATION_RESOURCE,
      displayName: 'Device registration',
      requireMfa: deviceRegistration.requireMfa,
      groupFilter: [],
    },
  ].map((resource) => resourceSettings.parse(resource));
}

@Entity('resources')
export class Resource extends Projected {
  /** The identifier, case-folded. */
  @Column('text') key!: string;
  @Column('jsonb') settings!: ResourceSettings;
}

export const Resources = new Aggregate({
  name: 'resource',
  log: 'ledger',
  entity: Resource,
  configuration: true,
  events: {
    ResourceConfigured: {
      about: 'A resource was registered, or its settings replaced.',
      fields: { settings: resourceSettings },
      // Version 2 lets a claim have a list of sources.
      upgrades: [(data) => data],
    },
    ResourceRemoved: { about: 'A resource was removed.', fields: {} },
  },
  evolve: (_, event) =>
    event.type === 'ResourceConfigured' ? { key: foldCase(event.settings.id), settings: event.settings } : undefined,
});
