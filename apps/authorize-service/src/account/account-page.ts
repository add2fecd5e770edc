import { type Device, hasSecondFactor, type HelloKey, signInNameOf, type User } from '@keyward/directory';
import { type Content, html, type Markup } from '@keyward/platform';
import { type Session, signedInAt } from '@keyward/tokens';
import {
  button,
  field,
  form,
  type FormContext,
  newPasswordFields,
  passkeyForm,
  passkeyProblem,
  plainButton,
} from '../pages/forms.js';
import type { Page } from '../pages/page.js';
import { PASSKEYS } from '../pages/scripts.js';

export interface Account {
  user: User;
  devices: Device[];
  helloKeys: HelloKey[];
  sessions: Session[];
  sessionId: string;
  passkeyOptions: object;
}

const dates = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short', timeZone: 'UTC' });
const when = (time: Date | string | number): string => `${dates.format(new Date(time))} UTC`;

const row = (name: string, detail: string, ...actions: Content[]): Markup =>
  html`<li>
    <div>${name}<small>${detail}</small></div>
    <div class="actions">${actions}</div>
  </li>`;

function section(title: string, rows: Content[], ifEmpty = ''): Markup {
  return html`<h2>${title}</h2>
    ${
      rows.length > 0
        ? html`<ul class="rows">
            ${rows}
          </ul>`
        : html`<p class="soft">${ifEmpty}</p>`
    }`;
}

export function accountPage(
  context: FormContext,
  { user, devices, helloKeys, sessions, sessionId, passkeyOptions }: Account,
): Page {
  const act = (path: string, text: string, what: string, id?: string): Markup =>
    form(context, `account/${path}`, plainButton(text, `${text} ${what}`), { id });
  const { profile, totpId, passkeys, recoveryCodeIds } = user;
  const current =
    user.passwordId &&
    field({ name: 'current', label: 'Current password', type: 'password', autocomplete: 'current-password' });
  const factors = [
    row(
      'Authenticator app',
      totpId ? 'Set up' : 'Not set up',
      totpId
        ? act('remove-factor', 'Remove', 'the authenticator app', totpId)
        : act('totp', 'Set up', 'an authenticator app'),
    ),
    ...passkeys.map(({ id, addedAt }) =>
      row('Passkey', `Added ${when(addedAt)}`, act('remove-factor', 'Remove', 'this passkey', id)),
    ),
    row(
      'New passkey',
      'A fingerprint, face or security key',
      passkeyForm(context, 'enrol/passkey', passkeyOptions, plainButton('Add', 'Add a passkey')),
    ),
    hasSecondFactor(user) &&
      row('Recovery codes', `${recoveryCodeIds.length} left`, act('recovery-codes', 'Replace', 'the recovery codes')),
  ];
  const deviceRows = [
    ...devices.map(({ id, description, enabled, joinedAt }) =>
      row(
        description.displayName || 'Unnamed device',
        `${enabled ? '' : 'Disabled. '}Joined ${when(joinedAt)}`,
        act('remove-device', 'Remove', 'this device', id),
      ),
    ),
    ...helloKeys.map(({ id, addedAt }) =>
      row('Windows Hello key', `Added ${when(addedAt)}`, act('remove-device', 'Remove', 'this key', id)),
    ),
  ];
  const sessionRows = sessions.map(({ id, agent, subject }) =>
    row(
      agent,
      `${id === sessionId ? 'This browser. ' : ''}Signed in ${when(signedInAt(subject))}`,
      act('end-session', 'Sign out', agent, id),
    ),
  );
  return {
    title: profile.displayName ?? 'Your account',
    wide: true,
    script: PASSKEYS,
    body: [
      html`<p class="soft">${signInNameOf(profile)}</p>`,
      passkeyProblem,
      html`<h2>Password</h2>
        <details>
          <summary>Change your password</summary>
          ${form(context, 'account/password', [current, newPasswordFields, button('Change password')])}
        </details>`,
      section('Second factors', factors),
      section('Devices', deviceRows, 'You have not joined any device.'),
      section('Sessions', sessionRows),
    ],
  };
}
