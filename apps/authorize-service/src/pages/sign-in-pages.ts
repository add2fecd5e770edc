import { signInNameOf, type User } from '@keyward/directory';
import { html, Markup } from '@keyward/platform';
import { renderSVG } from 'uqr';
import { button, field, form, type FormContext, passkeyForm, passkeyProblem, plainButton } from './forms.js';
import type { Page } from './page.js';
import { PASSKEYS } from './scripts.js';

export interface SignInHints {
  /** What the user is signing in to. */
  name: string;
  username?: string;
  domain?: string;
}

export function signInPage(context: FormContext, { name, username, domain = 'example.com' }: SignInHints): Page {
  const fields = [
    field({
      name: 'username',
      label: 'User name',
      autocomplete: 'username',
      value: username,
      placeholder: `name@${domain}`,
      focus: !username,
    }),
    field({
      name: 'password',
      label: 'Password',
      type: 'password',
      autocomplete: 'current-password',
      focus: !!username,
    }),
    button('Sign in'),
  ];
  return {
    title: 'Sign in',
    body: [html`<p class="soft">to continue to ${name}</p>`, form(context, 'sign-in/password', fields)],
  };
}

const codeField = (focus: boolean): Markup =>
  field({
    name: 'code',
    label: 'Code from your authenticator app',
    autocomplete: 'one-time-code',
    numeric: true,
    focus,
  });

export function secondFactorPage(context: FormContext, user: User, passkeyOptions: object): Page {
  const hasPasskey = user.passkeys.length > 0;
  const recovery = [
    field({ name: 'recovery', label: 'Recovery code', autocomplete: 'off' }),
    plainButton('Use this code'),
  ];
  return {
    title: 'Confirm it is you',
    script: PASSKEYS,
    body: [
      html`<p class="soft">${signInNameOf(user.profile)}</p>`,
      passkeyProblem,
      user.totpId && form(context, 'sign-in/totp', [codeField(true), button('Verify')]),
      hasPasskey &&
        passkeyForm(context, 'sign-in/passkey', passkeyOptions, (user.totpId ? plainButton : button)('Use a passkey')),
      user.recoveryCodeIds.length > 0 &&
        html`<details>
          <summary>Use a recovery code</summary>
          ${form(context, 'sign-in/recovery', recovery)}
        </details>`,
      form(context, 'sign-in/switch', plainButton('Use another account')),
    ],
  };
}

export interface Enrolment {
  secret: string;
  uri: string;
  /** The secret, sealed for this user, which comes back with the first code. */
  offer: string;
  passkeyOptions?: object;
}

export function enrolmentPage(context: FormContext, { secret, uri, offer, passkeyOptions }: Enrolment): Page {
  return {
    title: 'Set up a second factor',
    script: PASSKEYS,
    body: [
      html`<p>Scan this with an authenticator app, then enter the code that it shows.</p>
        <div class="qr" role="img" aria-label="QR code of the key below">
          ${new Markup(renderSVG(uri, { border: 2 }))}
        </div>
        <p class="centre">
          <small>Or type this key</small><code id="secret">${secret.replace(/.{4}\B/g, '$& ')}</code>
        </p>`,
      form(context, 'enrol/totp', [codeField(false), button('Add the app')], { offer }),
      passkeyProblem,
      passkeyOptions && passkeyForm(context, 'enrol/passkey', passkeyOptions, plainButton('Add a passkey instead')),
    ],
  };
}

export function recoveryCodesPage(context: FormContext, codes: string[]): Page {
  return {
    title: 'Save your recovery codes',
    body: html`<p>If you lose your second factor, each of these stands in for it once. They are not shown again.</p>
      <ul class="codes">
        ${codes.map((code) => html`<li><code>${code}</code></li>`)}
      </ul>
      ${form(context, 'sign-in/continue', button('I have saved them'))}`,
  };
}
