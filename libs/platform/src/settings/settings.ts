import { z } from 'zod';
import { InvalidInput } from '../errors.js';
import { addressRange, key32 } from '../schemas.js';

const KIB = 1024;
const whole = (fallback: number, min = 1, max = 2 ** 31 - 1): z.ZodDefault<z.ZodType<number, unknown>> =>
  z.coerce.number('must be a number').int().min(min).max(max).default(fallback);
const port = z.coerce.number('must be a number').int().min(0).max(65535);
const text = z.string().optional();
const ranges = z
  .string()
  .transform((list) => list.split(',').map((item) => item.trim()))
  .pipe(z.array(addressRange))
  .default([]);

export const settingsSchema = z.object({
  dataDir: z.string().default('.keyward').describe('Where `keyward start` keeps its database, keys and local CA.'),
  bind: z.string().default('127.0.0.1').describe('The address of the public ports.'),
  port: port.default(8443).describe('The port of the realms. 0 picks a free one.'),
  adminBind: z.string().default('127.0.0.1').describe('The address of the admin port.'),
  adminPort: port.default(9443).describe('The port of the admin API. 0 picks a free one.'),
  adminHost: z
    .string()
    .regex(/^[a-z\d.:[\]-]+$/, 'must be a host in lower case, with an optional port')
    .optional()
    .describe('The `host[:port]` at which browsers reach the admin port. Default: `localhost` and that port.'),
  devicePort: port.optional().describe('A port that asks for a client certificate, where a device removes itself.'),
  pkiPort: port.optional().describe('A plain HTTP port that serves only CA certificates and CRLs.'),
  tlsCertFile: text.describe('A PEM certificate chain for all hosts, in place of the local CA.'),
  tlsKeyFile: text.describe('The PEM key of that certificate.'),
  trustedProxies: ranges.describe(
    'Addresses or ranges of the proxies that end TLS. The realm port then speaks plain HTTP, and only to them.',
  ),
  databaseUrl: z
    .url({ protocol: /^postgres(ql)?$/, error: 'must be a postgres:// URL' })
    .optional()
    .describe('Postgres 15 or later, in place of the embedded one.'),
  databasePool: whole(10, 4, 500).describe('Connections that one process may hold.'),
  masterKey: key32.optional().describe('32 bytes in base64 that open the vault. Default: `master.key`.'),
  caKey: key32.optional().describe("32 bytes in base64 that open the CAs' keys. Default: `ca.key`."),
  adminKey: z.string().min(32).optional().describe("The operator's bearer key. Default: `admin.key`."),
  kafkaBrokers: z
    .string()
    .transform((list) => list.split(',').map((item) => item.trim()))
    .pipe(z.array(z.string().regex(/^\S+:\d+$/, 'must be HOST:PORT, with commas between')))
    .optional()
    .describe('Kafka brokers, as `HOST:PORT` with commas between. Only the worker uses them.'),
  kafkaPrefix: z
    .string()
    .regex(/^[\w.-]+$/)
    .default('keyward')
    .describe('Starts the names of topics and consumer groups.'),
  kafkaPartitions: whole(6).describe('Partitions of a topic that Keyward creates.'),
  kafkaTls: z.stringbool().default(false).describe('Whether to speak TLS to Kafka.'),
  kafkaCaFile: text.describe("PEM certificates that sign the brokers' own. It turns TLS on."),
  kafkaSasl: z
    .enum(['plain', 'scram-sha-256', 'scram-sha-512'])
    .optional()
    .describe('`plain`, `scram-sha-256` or `scram-sha-512`.'),
  kafkaUsername: text.describe('The SASL user.'),
  kafkaPassword: text.describe('The SASL password.'),
  sealSeconds: whole(300, 1, 86_400).describe('How often activity is sealed into the ledgers, and checkpoints signed.'),
  activityRetentionDays: whole(400, 100, 36_500).describe('How long the activity log is kept. At least 100.'),
  metricsPort: port.optional().describe('A plain HTTP port that serves only `/metrics`.'),
  metricsBind: z.string().default('127.0.0.1').describe('Its address.'),
  realmRateLimit: whole(2000).describe(
    "Requests a second that one process takes for a realm, unless the realm's `rateLimit` says otherwise.",
  ),
  logLevel: z.enum(['info', 'warn', 'error', 'silent']).default('info').describe('`info` logs every request.'),
  maxBodyBytes: whole(256 * KIB).describe("Limit on a protocol request's body."),
  maxHeaderBytes: whole(64 * KIB).describe("Limit on a request's headers."),
  maxConnections: whole(10_000).describe('Limit on the open connections of one port. More are closed at once.'),
  headerSeconds: whole(20, 1, 3600).describe(
    'Time for a TLS handshake, and for headers. A whole request has 6 times as long, and 90 times on the admin port.',
  ),
  maxRealmFileBytes: whole(256 * KIB * KIB).describe('Limit on a realm file, and on the files of one import.'),
  maxImportRows: whole(250_000).describe('Limit on the rows of one import.'),
  maxNesting: whole(32, 8, 256).describe('Limit on the depth of JSON, ASN.1 and GraphQL from clients.'),
  minRsaBits: whole(2048, 2048).describe('The smallest RSA key that a client may use.'),
  maxRsaBits: whole(8192, 2048, 16384).describe('The largest RSA key that a client may use.'),
  maxPageSize: whole(1000).describe('Limit on the items in one page of the admin API.'),
  maxViewRows: whole(50_000).describe('Limit on the rows of one as-of view.'),
  maxQueryCost: whole(50_000).describe('Limit on the cost of a GraphQL request.'),
  lockoutAttempts: whole(10).describe('Wrong passwords or codes that a user may give within any one window.'),
  lockoutSeconds: whole(900).describe('The length of that window.'),
  passwordMemoryKib: whole(19 * KIB, 8 * KIB).describe('Memory of one Argon2id hash.'),
  passwordPasses: whole(2).describe('Passes of one Argon2id hash.'),
  passwordQueue: whole(256).describe('Password checks of one realm that may wait. More get 503.'),
  clockSkewSeconds: whole(300, 0).describe("How far a client's clock may be from ours."),
  signingSeconds: whole(10).describe('How long a request waits for the worker to sign.'),
  fetchSeconds: whole(5).describe('Time limit of an outbound request.'),
  maxFetchBytes: whole(KIB * KIB).describe("Limit on an outbound request's reply."),
  fetchAllowedRanges: ranges.describe('Private addresses or ranges that outbound requests may reach.'),
  fetchCaFile: text.describe('PEM certificates that outbound requests trust beside the public roots.'),
});

type Values = z.output<typeof settingsSchema>;

/** The checked settings. It is a class so that Nest can inject it. */
export class Settings extends (Object as unknown as new () => Readonly<Values>) {}

export const variableOf = (setting: string): string => `KEYWARD_${setting.replace(/[A-Z]/g, '_$&').toUpperCase()}`;

/** Reads the KEYWARD_* variables. Flags win over them, and an empty variable counts as unset. */
export function readSettings(env: NodeJS.ProcessEnv, flags: Partial<Record<keyof Values, unknown>> = {}): Settings {
  const names = Object.keys(settingsSchema.shape) as (keyof Values)[];
  const given = Object.fromEntries(names.map((name) => [name, flags[name] ?? (env[variableOf(name)] || undefined)]));
  const { data, error } = settingsSchema.safeParse(given);
  if (error) {
    const faults = error.issues.map(({ path, message }) => `${variableOf(String(path[0]))}: ${message}`);
    throw new InvalidInput(faults.join('; '));
  }
  if (!data.tlsCertFile !== !data.tlsKeyFile) {
    throw new InvalidInput('KEYWARD_TLS_CERT_FILE and KEYWARD_TLS_KEY_FILE must be set together');
  }
  if (!data.kafkaSasl !== !data.kafkaUsername || !data.kafkaSasl !== !data.kafkaPassword) {
    throw new InvalidInput(
      'KEYWARD_KAFKA_SASL, KEYWARD_KAFKA_USERNAME and KEYWARD_KAFKA_PASSWORD must be set together',
    );
  }
  return data;
}
