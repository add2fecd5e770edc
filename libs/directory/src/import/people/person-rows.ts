import { line, parseInput } from '@keyward/platform';
import { parseDn } from '@keyward/wire';
import { z } from 'zod';
import { profile, type Profile } from '../../users/profile.js';
import { Row } from '../files/row.js';
import { InvalidRow, UnusedRow } from '../report.js';
import { accountStateOf, numberIn } from './account-state.js';
import {
  dnKeyOf,
  type Entry,
  type GroupEntry,
  guidIn,
  type Member,
  normalDn,
  sidsIn,
  type UserEntry,
} from './entries.js';

const [USER_ACCOUNT, GROUP_ACCOUNTS, MACHINE_FLAGS] = [
  0x30000000,
  [0x10000000, 0x10000001, 0x20000000, 0x20000001],
  0x3800,
];
const SECURITY_GROUP = 0x80000000;
const MULTI_VALUED = /^attributes\.(proxyAddresses|other.*)$/i;
const person = profile.partial();
const groupName = z.object({ name: line() });

export function kindOf(row: Row): 'user' | 'group' | 'device' {
  const classes = row.all('classes').map((name) => name.toLowerCase());
  const [is, type] = [(name: string): boolean => classes.includes(name), numberIn(row, 'accountType')];
  if (is('msds-device') || row.one('deviceId', (bytes) => bytes.toString('hex'))) return 'device';
  const looksLikeGroup =
    GROUP_ACCOUNTS.includes(type ?? 0) ||
    (['members', 'groupType', 'groupCategory'] as const).some((field) => row.all(field).length > 0);
  if (is('group') || (classes.length === 0 && looksLikeGroup)) return 'group';
  // A computer also has the class user.
  const isMachine =
    is('computer') || (type ?? USER_ACCOUNT) !== USER_ACCOUNT || (numberIn(row, 'control') ?? 0) & MACHINE_FLAGS;
  if (!isMachine && (classes.length === 0 || is('user') || is('inetorgperson'))) return 'user';
  throw new UnusedRow(
    `this is of the class ${is('computer') || !classes[0] ? 'computer' : row.all('classes').at(-1)}, not a user, group or device`,
  );
}

function memberOf(row: Row): Member {
  const dn = row.one('dn');
  return { dn: dn && normalDn(dn), memberOf: row.incomplete.has('memberOf') ? undefined : row.all('memberOf') };
}

/** A spreadsheet may have one column for either kind of name, or only an address. */
function namesOf(row: Row): Pick<Profile, 'upn' | 'samAccountName'> {
  const login = row.one('login');
  const isAddressOnly = !row.has('upn') && !row.has('account') && !row.has('login');
  const upn = row.one('upn') ?? (login?.includes('@') ? login : isAddressOnly ? row.one('email') : undefined);
  const account = row.one('account') ?? (login?.includes('@') ? undefined : login);
  if (!upn && !account) throw new InvalidRow('the user has neither a UserPrincipalName nor a SamAccountName');
  return { upn, samAccountName: account?.replace(/^[\w.-]{1,15}\\/, '') };
}

/** An address in a cell may run over several lines. */
const oneLine = (text: string): string =>
  text
    .split(/[\r\n\t]+/)
    .map((part) => part.trim())
    .join(' ');

export function userOf(row: Row, now: number, warn: (reason: string) => void): Omit<UserEntry, keyof Entry> {
  const attributes = row.attributeFields.flatMap((field) => {
    const values = (MULTI_VALUED.test(field) ? row.all(field) : row.texts(field)).map(oneLine);
    return values.length > 0
      ? [[field.slice('attributes.'.length), values.length > 1 ? values : values[0]!] as const]
      : [];
  });
  const member = memberOf(row);
  const profile = parseInput(person, {
    ...namesOf(row),
    guid: guidIn(row, 'guid'),
    sid: sidsIn(row, 'sid')[0],
    dn: member.dn,
    displayName: row.one('displayName'),
    givenName: row.one('givenName'),
    surname: row.one('surname'),
    email: row.one('email'),
    attributes: Object.fromEntries(attributes),
  });
  const { displayName: commonName } = parseInput(person, { displayName: row.one('name') ?? row.one('cn') });
  if ([profile.upn, profile.displayName, profile.givenName, profile.surname, commonName].join().includes('?'))
    warn('a name has a "?", which is what Export-Csv makes of letters beyond ASCII: export with -Encoding UTF8');
  const primaryGroup = numberIn(row, 'primaryGroup');
  return {
    ...member,
    ...accountStateOf(row, now, warn),
    profile,
    commonName,
    lost: [...row.incomplete],
    primaryGroupSid: primaryGroup ? profile.sid?.replace(/\d+$/, String(primaryGroup)) : undefined,
  };
}

export function groupOf(row: Row): Omit<GroupEntry, keyof Entry> {
  const member = memberOf(row);
  const type = numberIn(row, 'groupType');
  if (/^(distribution|0)$/i.test(row.one('groupCategory') ?? '') || (type !== undefined && !(type & SECURITY_GROUP)))
    throw new UnusedRow('this is a distribution group, which grants no access');
  // The account name is the one that AD FS puts in a token.
  const { name } = parseInput(groupName, {
    name: row.one('account') ?? row.one('name') ?? row.one('cn') ?? (member.dn && parseDn(member.dn)[0]![1]),
  });
  const members = row.all('members').flatMap((dn) => dnKeyOf(dn) ?? []);
  return { ...member, name, sid: sidsIn(row, 'sid')[0], members, hasAllMembers: !row.incomplete.has('members') };
}
