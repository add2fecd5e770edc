import { key32, line } from '@keyward/platform';
import {
  clientSettings,
  kerberosSettings,
  MAX_CLIENT_SECRETS,
  partnerSettings,
  passportSettings,
  realmName,
  realmSettings,
  resourceSettings,
  webhookSecret,
  webhookSettings,
} from '@keyward/realms';
import { z } from 'zod';
import { role } from '../administrators/role.js';
import { totpSecret } from '../credentials/one-time-codes.js';
import { sid } from '../groups/group.js';
import { profile } from '../users/profile.js';

const secret = z.string().min(1, 'must not be empty').max(1024);

const keytab = z
  .string()
  .transform((text) => Buffer.from(text, 'base64'))
  .refine((bytes) => bytes.length > 2 && bytes.readUInt16BE() === 0x0502, 'must be a Kerberos keytab in base64');

const list = <Item extends z.ZodType>(item: Item): z.ZodDefault<z.ZodArray<Item>> => z.array(item).default([]);

export const groupSettings = z.strictObject({
  name: line(),
  sid: sid.optional(),
  memberOf: z.array(line()).optional(),
});

const user = profile.partial().extend({
  password: secret.optional(),
  totpSecret: totpSecret.optional(),
  groups: z.array(line()).optional(),
  enabled: z.boolean().optional(),
  requireMfa: z.boolean().optional(),
  role: role.optional(),
});

const client = clientSettings.extend({
  secret: secret.optional(),
  secrets: z.array(secret).max(MAX_CLIENT_SECRETS).optional(),
});

const partner = partnerSettings.extend({ key: key32.optional(), previousKey: key32.optional() });

/** The settings of each part, with the secrets and lists that are stored apart from them. */
export const realmFileSchema = realmSettings.extend({
  realm: realmName,
  kerberos: kerberosSettings.extend({ keytab: keytab.optional() }).prefault({}),
  passport: passportSettings.extend({ partners: list(partner) }).prefault({}),
  groups: list(groupSettings),
  users: list(user),
  resources: list(resourceSettings),
  clients: list(client),
  webhooks: list(
    webhookSettings.extend({ secret: webhookSecret.optional(), previousSecret: webhookSecret.optional() }),
  ),
});

export type RealmFileContent = z.output<typeof realmFileSchema>;
