import { httpsUrl, line } from '@keyward/platform';
import { z } from 'zod';
import { absoluteUri, flag, pemCertificate, scopeName, webUrl } from '../schemas.js';

const grant = z.enum([
  'authorization_code',
  'refresh_token',
  'password',
  'client_credentials',
  'device_code',
  'on_behalf_of',
  'logon_cert',
]);

export type GrantName = z.output<typeof grant>;

export const CONFIDENTIAL_GRANTS: readonly GrantName[] = ['client_credentials', 'on_behalf_of', 'logon_cert'];

export const clientSettings = z.strictObject({
  id: line(512),
  type: z.enum(['public', 'confidential']).default('public'),
  displayName: line().optional(),
  enabled: flag(true),
  grants: z.array(grant).default(['authorization_code', 'refresh_token']),
  permissions: z.record(line(512), z.array(scopeName)).default({}),
  defaultResource: line(512).optional(),
  redirectUris: z.array(absoluteUri).default([]),
  responseTypes: z.array(z.enum(['code', 'id_token', 'code id_token'])).default(['code']),
  requirePkce: z.boolean().optional(),
  allowedOrigins: z.array(webUrl).default([]),
  postLogoutRedirectUris: z.array(absoluteUri).default([]),
  frontChannelLogoutUri: webUrl.optional(),
  backChannelLogoutUri: httpsUrl.optional(),
  rotateRefreshTokens: flag(false),
  rotationGrace: z.int().min(0).max(600).default(30),
  signCertificates: z.array(pemCertificate).default([]),
  jwksUri: httpsUrl.optional(),
  singleUseAssertions: flag(false),
  windowsAccounts: z.array(line().regex(/.@./, 'must be a Kerberos principal such as svc-app@EXAMPLE.COM')).default([]),
  broker: flag(false),
  allowBroker: flag(false),
  brokerReplyCipher: z.enum(['gcm', 'cbc']).default('gcm'),
});

export type ClientSettings = z.output<typeof clientSettings>;
