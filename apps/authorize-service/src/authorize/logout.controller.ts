import { html } from '@keyward/platform';
import { type Client, matchesRedirectUri, nameOfClient, type Realm } from '@keyward/realms';
import { IdTokens, Sessions } from '@keyward/tokens';
import { Get, Post } from '@nestjs/common';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';
import { LEAVE_WHEN_LOADED } from '../pages/scripts.js';
import { withParameters } from './client-return.js';

function mayReturnTo({ settings }: Client, uri: string): boolean {
  return (
    settings.enabled &&
    matchesRedirectUri(settings, [...settings.redirectUris, ...settings.postLogoutRedirectUris], uri)
  );
}

/** OpenID Connect Front-Channel Logout 1.0: each app's logout URI is loaded in a frame. */
function signedOut(realm: Realm, sid: string | undefined, clients: Client[], next: string | undefined): Outcome {
  const framed = clients.filter(({ settings }) => settings.frontChannelLogoutUri);
  if (next && framed.length === 0) return { redirect: next };
  const urlOf = ({ settings }: Client): string =>
    withParameters(settings.frontChannelLogoutUri!, '?', { iss: realm.issuer, sid });
  return {
    title: 'You are signed out',
    frames: framed.map((client) => new URL(urlOf(client)).origin),
    script: next && LEAVE_WHEN_LOADED,
    head: next && html`<meta http-equiv="refresh" content="5; url=${next}" />`,
    body: [
      next
        ? html`<p><a id="next" href="${next}">Return to the app</a></p>`
        : html`<p>On a shared computer, close the browser too.</p>`,
      framed.map(
        (client) =>
          html`<iframe hidden title="Signing out of ${nameOfClient(client)}" src="${urlOf(client)}"></iframe>`,
      ),
    ],
  };
}

@PageController('adfs/oauth2/logout')
export class LogoutController {
  constructor(
    private readonly sessions: Sessions,
    private readonly idTokens: IdTokens,
  ) {}

  @Get()
  async logout(@Visiting() visit: Visit): Promise<Outcome> {
    const { call, session } = visit;
    const { id_token_hint, client_id, post_logout_redirect_uri: uri, state } = visit.parameters;
    const clients = session ? await this.sessions.end(call, session) : [];
    visit.setSession(undefined);
    const hint = id_token_hint ? await this.idTokens.readHint(call.realm, id_token_hint) : undefined;
    const named = call.realm.client(hint ? String(hint.aud) : client_id);
    const isRegistered = uri && [...(named ? [named] : []), ...clients].some((client) => mayReturnTo(client, uri));
    return signedOut(call.realm, session?.id, clients, isRegistered ? withParameters(uri, '?', { state }) : undefined);
  }

  @Post()
  logoutByPost(@Visiting() visit: Visit): Promise<Outcome> {
    return this.logout(visit);
  }
}
