import { addressRange, httpsUrl, line } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { z } from 'zod';
import { flag, host, pemCertificate, seconds, webUrl } from '../schemas.js';

const [HOUR, DAY] = [3600, 86_400];

/** No access token or ID token lives longer, so an old signing key is published for no longer. */
export const MAX_TOKEN_SECONDS = DAY;
/** No refresh token, session or line of primary refresh tokens lives longer. */
export const MAX_GRANT_SECONDS = 90 * DAY;

/** The built-in realm of the operators. Its host is the admin address. */
export const SYSTEM_REALM = 'system';

export const realmName = z
  .string()
  .regex(/^[a-z0-9][a-z0-9-]{0,62}$/, 'must be lower-case letters, digits and hyphens')
  .refine((name) => !isGuid(name), 'must not be a GUID');

const logo = z
  .string()
  .max(100_000)
  .regex(
    /^data:image\/(png|jpeg|webp|svg\+xml);base64,[\w+/]+=*$/,
    'must be a base64 data: URI of a PNG, JPEG, WebP or SVG image',
  );

export const passportSettings = z.strictObject({
  realmName: z
    .string()
    .regex(/^[\w.-]{1,100}$/, 'must be letters, digits, dots and hyphens')
    .optional(),
  coBranding: z.strictObject({ text: line().optional(), url: webUrl.optional() }).prefault({}),
  maxElapsedSeconds: seconds(DAY, MAX_GRANT_SECONDS),
  loginUrlWithScheme: flag(false),
  otherServers: z.record(line(), httpsUrl.pipe(webUrl)).default({}),
});

export const kerberosSettings = z.strictObject({
  realm: line().optional(),
  intranet: z.array(addressRange).default([]),
});

export const realmSettings = z.strictObject({
  displayName: line().optional(),
  enabled: flag(true),
  hosts: z
    .array(host.refine((name) => !name.includes('token'), 'must not contain "token", which MSAL rewrites in URLs'))
    .min(1, 'must name at least one host'),
  netbiosDomain: z
    .string()
    .regex(/^[\w.-]{1,15}$/, 'must be at most 15 letters, digits, dots and hyphens')
    .optional(),
  behaviorLevel: z.literal([1, 2, 3]).default(3),
  rateLimit: z.int().min(1).optional(),
  accessTokenIssuer: line(2048).optional(),
  branding: z
    .strictObject({
      color: z
        .string()
        .regex(/^#[0-9a-f]{6}$/i, 'must be a colour such as "#1a56db", in quotes')
        .default('#1a56db'),
      logo: logo.optional(),
      privacyUrl: webUrl.optional(),
      helpUrl: webUrl.optional(),
    })
    .prefault({}),
  lifetimes: z
    .strictObject({
      accessToken: seconds(HOUR, MAX_TOKEN_SECONDS),
      idToken: seconds(HOUR, MAX_TOKEN_SECONDS),
      refreshToken: seconds(8 * HOUR, MAX_GRANT_SECONDS),
      primaryRefreshToken: seconds(14 * DAY, MAX_GRANT_SECONDS),
      session: seconds(8 * HOUR, MAX_GRANT_SECONDS),
      code: seconds(300, 600),
      deviceCode: seconds(900, HOUR),
      passwordLink: seconds(3 * DAY, 30 * DAY),
    })
    .prefault({}),
  signingKeys: z
    .strictObject({ rotateAfter: seconds(180 * DAY, 3650 * DAY), publishAhead: seconds(2 * DAY, 30 * DAY) })
    .prefault({}),
  mfa: z.strictObject({ selfEnrolment: flag(true) }).prefault({}),
  kerberos: kerberosSettings.prefault({}),
  broker: z.strictObject({ requireKdf2: flag(false) }).prefault({}),
  deviceRegistration: z
    .strictObject({
      requireMfa: flag(true),
      maxDevicesPerUser: z.int().min(0).max(10_000).default(20),
      removalHost: host.optional(),
    })
    .prefault({}),
  hello: z
    .strictObject({
      maxKeysPerUser: z.int().min(0).max(1000).default(20),
      anyDevice: flag(false),
      assertionAudiences: z.array(line(2048)).default([]),
    })
    .prefault({}),
  certificates: z
    .strictObject({
      helloCertificates: flag(true),
      helloLifetime: seconds(60 * DAY, 365 * DAY),
      logonLifetime: seconds(8 * HOUR, 365 * DAY),
      crlLifetime: z
        .int()
        .min(HOUR)
        .max(30 * DAY)
        .default(2 * DAY),
      httpHost: host.transform((name) => name.replace(/:80$/, '')).optional(),
      keyReceipts: z.strictObject({ tenantId: z.guid(), signers: z.array(pemCertificate).min(1) }).optional(),
      trustedAuthorities: z
        .array(z.strictObject({ certificate: pemCertificate, checkRevocation: flag(true) }))
        .default([]),
    })
    .prefault({}),
  passport: passportSettings.prefault({}),
});

export type RealmSettings = z.output<typeof realmSettings>;

/** Every host by which a request can reach the realm. */
export function hostsOf({ hosts, certificates, deviceRegistration }: RealmSettings): string[] {
  return [...new Set([...hosts, certificates.httpHost, deviceRegistration.removalHost])].filter(
    (name) => name !== undefined,
  );
}
