import { html, type Parameters } from '@keyward/platform';
import { type Call, type Client, matchesRedirectUri, Refusal } from '@keyward/realms';
import { checkClient } from '@keyward/tokens';
import { button, hiddenFields } from '../pages/forms.js';
import type { Outcome } from '../pages/page.js';
import { SUBMIT_AT_ONCE } from '../pages/scripts.js';

const MODES = ['query', 'fragment', 'form_post'];

/** %20, not +: some clients decode with decodeURIComponent. */
export function withParameters(uri: string, separator: '?' | '#', fields: Parameters): string {
  const pairs = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
  );
  return pairs.length === 0 ? uri : uri + (separator === '?' && uri.includes('?') ? '&' : separator) + pairs.join('&');
}

/** The way back to an app. One exists only for a known client and a registered redirect URI. */
export class ClientReturn {
  readonly client: Client;
  readonly redirectUri: string;
  readonly mode: string;
  private readonly state?: string;

  constructor({ realm, about }: Call, { client_id, redirect_uri, response_type, response_mode, state }: Parameters) {
    const client = realm.client(client_id);
    if (!client)
      throw new Refusal(
        'invalid_client',
        client_id ? 'the app is not registered in this realm' : 'client_id is missing',
      );
    about.clientId = client.settings.id;
    checkClient(realm, client, 'bearer');
    const { redirectUris } = client.settings;
    const redirectUri = redirect_uri ?? (redirectUris.length === 1 ? redirectUris[0] : undefined);
    if (!redirectUri) throw new Refusal('invalid_request', 'redirect_uri is missing');
    if (!matchesRedirectUri(client.settings, redirectUris, redirectUri)) {
      throw new Refusal('invalid_request', 'redirect_uri is not registered for this app');
    }
    // A token never travels in a query.
    const modes = response_type?.includes('token') ? MODES.slice(1) : MODES;
    this.client = client;
    this.redirectUri = redirectUri;
    this.mode = modes.find((mode) => mode === response_mode) ?? modes[0]!;
    this.state = state;
  }

  send(parameters: Parameters): Outcome {
    const fields = { ...parameters, state: this.state };
    if (this.mode !== 'form_post')
      return { redirect: withParameters(this.redirectUri, this.mode === 'query' ? '?' : '#', fields) };
    const { origin } = new URL(this.redirectUri);
    return {
      title: 'Returning to the app',
      script: SUBMIT_AT_ONCE,
      framedBy: origin === 'null' ? undefined : origin,
      body: html`<form method="post" action="${this.redirectUri}">${hiddenFields(fields)}${button('Continue')}</form>`,
    };
  }

  readonly refuse = ({ code, message }: Refusal): Outcome => this.send({ error: code, error_description: message });
}
