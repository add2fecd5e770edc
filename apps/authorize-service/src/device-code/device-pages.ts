import { signInNameOf } from '@keyward/directory';
import { html } from '@keyward/platform';
import { nameOfClient } from '@keyward/realms';
import type { Approval, Principal } from '@keyward/tokens';
import { button, field, form, type FormContext, plainButton } from '../pages/forms.js';
import type { Page } from '../pages/page.js';

export function userCodePage(context: FormContext, value?: string): Page {
  const code = field({ name: 'user_code', label: 'Code', autocomplete: 'off', value, focus: true });
  return {
    title: 'Sign in on a device',
    body: [
      html`<p>Enter the code that your device or program shows.</p>`,
      form(context, 'oauth2/deviceauth', [code, button('Continue')]),
    ],
  };
}

export function approvalPage(
  context: FormContext,
  { client, target: { resource }, scopes, principal }: Approval<Principal>,
): Page {
  return {
    title: `Allow ${nameOfClient(client)}?`,
    body: html`<p>It will act as ${signInNameOf(principal.user.profile)} on the device that shows this code.</p>
      <p>
        <small>Access to</small>${resource.displayName ?? resource.id}${scopes.length > 0 && ` (${scopes.join(', ')})`}
      </p>
      <p><strong>If someone sent you the code, do not allow it:</strong> they would be signed in as you.</p>
      ${form(context, 'oauth2/deviceauth/answer', button('Allow'), { answer: 'allow' })}
      ${form(context, 'oauth2/deviceauth/answer', plainButton('Do not allow'), { answer: 'deny' })}`,
  };
}

export const answeredPage = (allowed: boolean): Page => ({
  title: allowed ? 'Your device is signed in' : 'The request was turned down',
  body: html`<p>You can close this page.</p>`,
});
