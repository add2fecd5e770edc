import { line } from '@keyward/platform';
import { type Realm, readableBy } from '@keyward/realms';
import { formatDn, type NamePart, parseDn } from '@keyward/wire';
import { z } from 'zod';
import { sid } from '../groups/group.js';

/** What the directory says about a person. All of it is personal data. */
export const profileFields = {
  upn: line()
    .regex(/^[^@\\]+@[^@\\\s]+$/, 'must be a name such as jane@example.com')
    .optional(),
  samAccountName: line()
    .regex(/^[^"/\\[\]:;|=,+*?<>@]+$/, 'must not hold any of "/\\[]:;|=,+*?<>@')
    .optional(),
  displayName: line().optional(),
  givenName: line().optional(),
  surname: line().optional(),
  email: line()
    .regex(/^\S+@\S+$/, 'must be an e-mail address')
    .optional(),
  attributes: z
    .record(line(), z.union([line(2048), z.array(line(2048))], 'must be text or a list of texts'))
    .optional(),
  guid: z.guid('must be a GUID').toLowerCase(),
  sid,
  dn: line(1024).pipe(readableBy(parseDn)),
};

export const profile = z.strictObject(profileFields);

export type Profile = z.output<typeof profile>;

/** The name by which a person signs in and is listed. */
export const signInNameOf = ({ upn, samAccountName }: Partial<Profile>): string => upn ?? samAccountName ?? '';

/** MS-OIDCE 2.2.3.1: one string, the same for every client. */
export function uniqueNameOf({ settings }: Realm, person: Profile): string {
  const { netbiosDomain } = settings;
  return netbiosDomain && person.samAccountName ? `${netbiosDomain}\\${person.samAccountName}` : signInNameOf(person);
}

/** Where Active Directory would put a new user of this domain. */
export function defaultDn(commonName: string, domain: string): string {
  const components = domain
    .split('.')
    .filter(Boolean)
    .map((label): NamePart => ['DC', label]);
  return formatDn([['CN', commonName], ['CN', 'Users'], ...components]);
}

/** Whether the DN is one that this realm would make up. Active Directory may have it too, for someone else. */
export function hasMadeUpDn({
  id,
  profile: { guid, dn },
}: {
  id: string;
  profile: Pick<Profile, 'guid' | 'dn'>;
}): boolean {
  return guid === id && parseDn(dn)[1]?.join('=') === 'CN=Users';
}
