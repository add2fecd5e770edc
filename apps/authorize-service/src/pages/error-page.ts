import { html } from '@keyward/platform';
import type { Refusal } from '@keyward/realms';
import { sentence } from './forms.js';
import type { Page } from './page.js';

export function errorPage({ code, message, details }: Refusal, requestId: string): Page {
  const isForbidden = code === 'access_denied' || code === 'interaction_required';
  return {
    title:
      code === 'server_error' ? 'Something went wrong' : isForbidden ? 'You do not have access' : 'This did not work',
    status: details.status ?? (isForbidden ? 403 : 400),
    problem: sentence(message),
    body: html`<p>
        Go back to where you came from and try again. If it happens again, give your administrator these details.
      </p>
      <p><small>Error</small><code>${code}</code></p>
      <p><small>Request id</small><code>${requestId}</code></p>`,
  };
}
