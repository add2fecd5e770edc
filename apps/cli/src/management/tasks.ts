export type Flags = Partial<Record<string, string | string[] | boolean>>;

/** An everyday task, as one call of the admin API. */
export interface Task {
  usage: string;
  about: string;
  /** `:name` stands for the argument. A path without a leading slash is below the realm of `--realm`. */
  route: string;
  options?: Record<string, string>;
  /** By default a GET sends its options as the query, and anything else sends nothing. */
  body?: (name: string, flags: Flags) => object;
  /** The columns of a list. */
  columns?: string[];
  /** It needs `--yes`. */
  final?: boolean;
}

const listing = (path: string, columns: string, options = {}): Task => ({
  usage: 'list',
  about: 'list them',
  route: `GET ${path}`,
  columns: columns.split(' '),
  options: { '--search <text>': 'only those whose name begins so', ...options },
});

const item = (path: string, name: string): Task[] => [
  { usage: `show <${name}>`, about: 'show one', route: `GET ${path}/:name` },
  { usage: `disable <${name}>`, about: 'shut one out', route: `PATCH ${path}/:name`, body: () => ({ enabled: false }) },
  {
    usage: `enable <${name}>`,
    about: 'let one in again',
    route: `PATCH ${path}/:name`,
    body: () => ({ enabled: true }),
  },
];

const removal = (path: string, name: string): Task => ({
  usage: `remove <${name}>`,
  about: 'remove one for good',
  route: `DELETE ${path}/:name`,
  final: true,
});

const OF_USER = { '--user <name>': "only this user's" };
const DISPLAY_NAME = { '--display-name <text>': 'the name that people see' };

export const TASKS: Record<string, [about: string, tasks: Task[]]> = {
  realm: [
    'list, make and disable realms',
    [
      listing('/realms', 'name displayName hosts enabled'),
      ...item('/realms', 'realm'),
      {
        usage: 'create <realm>',
        about: 'make a realm',
        route: 'POST /realms',
        options: { '--host <host...>': 'its host[:port]', ...DISPLAY_NAME },
        body: (name, { host, displayName }) => ({ name, hosts: host, displayName }),
      },
    ],
  ],
  user: [
    "manage a realm's users",
    [
      listing('users', 'name displayName enabled role groups'),
      ...item('users', 'user'),
      {
        usage: 'create <name>',
        about: 'make a user, who then needs a link',
        route: 'POST users',
        options: { ...DISPLAY_NAME, '--email <address>': 'their address', '--group <name...>': 'their groups' },
        body: (name, { group, ...rest }) => ({
          [name.includes('@') ? 'upn' : 'samAccountName']: name,
          groups: group,
          ...rest,
        }),
      },
      {
        usage: 'link <user>',
        about: 'print a one-time link to set a password',
        route: 'POST users/:name/password-link',
      },
      {
        usage: 'role <user>',
        about: 'give or take a role',
        route: 'PATCH users/:name',
        options: { '--to <role>': 'auditor, helpDesk, administrator, operator or none' },
        body: (_, { to = '' }) => ({ role: to === 'none' ? null : to }),
      },
      { usage: 'sign-out <user>', about: 'end all their sessions and tokens', route: 'POST users/:name/sign-out' },
      { usage: 'unlock <user>', about: 'lift a lockout', route: 'POST users/:name/unlock' },
      {
        usage: 'reset-factors <user>',
        about: 'remove their second factors and Hello keys',
        route: 'DELETE users/:name/factors',
        final: true,
      },
      removal('users', 'user'),
    ],
  ],
  device: [
    "manage a realm's devices",
    [
      listing('devices', 'id displayName osType enabled joinedAt', OF_USER),
      ...item('devices', 'id'),
      removal('devices', 'id'),
    ],
  ],
  client: [
    "manage a realm's apps",
    [
      listing('clients', 'id displayName type enabled'),
      ...item('clients', 'id'),
      {
        usage: 'create <id>',
        about: 'register an app',
        route: 'POST clients',
        options: {
          ...DISPLAY_NAME,
          '--confidential': 'make a secret, and print it once',
          '--redirect-uri <uri...>': 'where sign-ins return',
          '--grant <name...>': 'its grants',
          '--resource <id...>': 'resources that it may use, without scopes',
        },
        body: (id, { displayName, confidential, redirectUri, grant, resource = [] }) => ({
          id,
          displayName,
          type: confidential ? 'confidential' : 'public',
          redirectUris: redirectUri,
          grants: grant,
          permissions: Object.fromEntries((resource as string[]).map((each) => [each, []])),
        }),
      },
      { usage: 'secret <id>', about: 'add a secret, and print it once', route: 'POST clients/:name/secrets' },
      removal('clients', 'id'),
    ],
  ],
  cert: [
    'list and revoke certificates',
    [
      listing('certificates', 'serial profile notAfter revokedAt', OF_USER),
      {
        usage: 'revoke <serial>',
        about: 'revoke one',
        route: 'POST certificates/:name/revocation',
        options: { '--reason <reason>': 'such as keyCompromise' },
        body: (_, flags) => flags,
        final: true,
      },
    ],
  ],
};
