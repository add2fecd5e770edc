import { randomUUID } from 'node:crypto';
import { Clock, Outbound, Task, toSeconds } from '@keyward/platform';
import { Realms } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { subjectIdOf } from '../issuing/claims.js';

export interface LogoutNotice {
  realmId: string;
  client: string;
  userId: string;
  sessionId: string;
}

export const NOTIFY_LOGOUT = new Task<LogoutNotice>('notify_logout');

/** OpenID Connect Back-Channel Logout 1.0. */
@Injectable()
export class BackChannelLogout {
  constructor(
    private readonly realms: Realms,
    private readonly outbound: Outbound,
    private readonly clock: Clock,
  ) {}

  async deliver({ realmId, client: id, userId, sessionId }: LogoutNotice): Promise<void> {
    const realm = await this.realms.byId(realmId);
    const client = realm.clients.get(id);
    if (!client?.settings.backChannelLogoutUri) return;
    const now = this.clock.now();
    const claims = {
      iss: realm.issuer,
      aud: client.settings.id,
      iat: toSeconds(now),
      exp: toSeconds(now) + 120,
      jti: randomUUID(),
      sub: subjectIdOf(realm, client, userId),
      sid: sessionId,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    };
    await this.outbound.fetch(client.settings.backChannelLogoutUri, {
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: `logout_token=${await realm.signingKeys.current('RS256', now).signJwt(claims, 'logout+jwt')}`,
    });
  }
}
