import { Aggregate, type EventOf, type State } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { z } from 'zod';
import { type Profile, profile, signInNameOf } from './profile.js';
import { role } from '../administrators/role.js';
import { User } from './user.entity.js';

const described = { userId: z.uuid(), personal: profile.optional() };

const events = {
  UserCreated: { about: 'A user was made.', fields: described },
  UserDescribed: { about: "The user's names or attributes changed.", fields: described },
  UserDisabled: { about: 'The user was disabled, which ended all their credentials.', fields: {} },
  UserEnabled: { about: 'The user may sign in again.', fields: {} },
  UserSignedOut: { about: "All the user's sessions and tokens were ended.", fields: {} },
  UserUnlocked: { about: 'An administrator lifted a lockout.', fields: {} },
  UserMfaRuleSet: {
    about: 'Whether the user always needs a second factor changed.',
    fields: { requireMfa: z.boolean() },
  },
  UserRoleSet: {
    about: 'The user became an administrator of some kind, or ceased to be one.',
    fields: { role: role.nullable() },
  },
  UserGroupsSet: { about: "The user's direct groups are now these.", fields: { groupIds: z.array(z.uuid()) } },
  PasswordSet: {
    about: 'The password changed, which ended what the old one had earned.',
    fields: { passwordId: z.uuid() },
  },
  PasswordLinkIssued: { about: 'A one-time link replaced any earlier one.', fields: { linkId: z.uuid() } },
  TotpSet: { about: 'An authenticator app was added, replaced or removed.', fields: { totpId: z.uuid().nullable() } },
  PasskeyAdded: { about: 'A passkey was added.', fields: { passkeyId: z.string(), publicKey: z.string() } },
  PasskeyRemoved: { about: 'A passkey was removed.', fields: { passkeyId: z.string() } },
  RecoveryCodesSet: { about: 'New recovery codes replaced the old.', fields: { codeIds: z.array(z.uuid()) } },
  RecoveryCodeUsed: { about: 'A recovery code was used up.', fields: { codeId: z.uuid() } },
  UserRemoved: { about: 'The user was removed.', fields: {} },
};

export type UserEvent = EventOf<typeof events>;

/** An erased user's early events have no profile. The row that they lead to is removed by a later event. */
const ERASED: Profile = { guid: '', sid: '', dn: '' };

function describe(person: Profile = ERASED): Pick<User, 'profile' | Extract<keyof User, `${string}Key`>> {
  const keyOf = (name?: string): string | null => (name === undefined ? null : foldCase(name));
  return {
    profile: person,
    upnKey: keyOf(person.upn),
    accountKey: keyOf(person.samAccountName),
    dnKey: foldCase(person.dn),
    nameKey: foldCase(signInNameOf(person)),
    displayKey: keyOf(person.displayName),
    surnameKey: keyOf(person.surname),
  };
}

export const FIRST_ACCESS: Required<Access> = { enabled: true, requireMfa: false, role: null, groupIds: [] };

function evolve(user: State<User>, event: UserEvent, time: Date): State<User> | undefined {
  switch (event.type) {
    case 'UserCreated': {
      const credentials = {
        passwordId: null,
        totpId: null,
        recoveryCodeIds: [],
        recoverySetId: null,
        passkeys: [],
        linkId: null,
      };
      return {
        ...describe(event.personal),
        ...FIRST_ACCESS,
        epoch: 0,
        ...credentials,
      };
    }
    case 'UserDescribed':
      return { ...user, ...describe(event.personal) };
    case 'UserDisabled':
      return { ...user, enabled: false, epoch: user.epoch + 1, linkId: null };
    case 'UserEnabled':
      return { ...user, enabled: true };
    case 'UserSignedOut':
      return { ...user, epoch: user.epoch + 1 };
    case 'UserUnlocked':
      return user;
    case 'UserMfaRuleSet':
      return { ...user, requireMfa: event.requireMfa };
    case 'UserRoleSet':
      // Until now the help desk could reset this user, so no link or session of that time may gain the role.
      return user.role
        ? { ...user, role: event.role }
        : { ...user, role: event.role, epoch: user.epoch + 1, linkId: null };
    case 'UserGroupsSet':
      return { ...user, groupIds: event.groupIds };
    case 'PasswordSet':
      return { ...user, passwordId: event.passwordId, linkId: null };
    case 'PasswordLinkIssued':
      return { ...user, linkId: event.linkId };
    case 'TotpSet':
      return { ...user, totpId: event.totpId };
    case 'PasskeyAdded': {
      const passkey = { id: event.passkeyId, publicKey: event.publicKey, addedAt: time.toISOString() };
      return { ...user, passkeys: [...user.passkeys, passkey] };
    }
    case 'PasskeyRemoved':
      return { ...user, passkeys: user.passkeys.filter(({ id }) => id !== event.passkeyId) };
    case 'RecoveryCodesSet':
      return { ...user, recoveryCodeIds: event.codeIds, recoverySetId: event.codeIds[0] ?? null };
    case 'RecoveryCodeUsed':
      return { ...user, recoveryCodeIds: user.recoveryCodeIds.filter((id) => id !== event.codeId) };
    case 'UserRemoved':
      return undefined;
  }
}

export const Users = new Aggregate({ name: 'user', log: 'ledger', entity: User, events, evolve });

export type Access = Partial<Pick<User, 'enabled' | 'requireMfa' | 'groupIds' | 'role'>>;

export function decideAccess(user: Required<Access>, { enabled, requireMfa, groupIds, role }: Access): UserEvent[] {
  const decided: UserEvent[] = [];
  if (enabled === !user.enabled) decided.push({ type: enabled ? 'UserEnabled' : 'UserDisabled' });
  if (requireMfa === !user.requireMfa) decided.push({ type: 'UserMfaRuleSet', requireMfa });
  if (role !== undefined && role !== user.role) decided.push({ type: 'UserRoleSet', role });
  const sorted = groupIds && [...new Set(groupIds)].sort();
  if (sorted && sorted.join() !== user.groupIds.join()) decided.push({ type: 'UserGroupsSet', groupIds: sorted });
  return decided;
}

export const hasSecondFactor = ({ totpId, passkeys, recoveryCodeIds }: User): boolean =>
  totpId !== null || passkeys.length > 0 || recoveryCodeIds.length > 0;
