import { ActivityLog, type Origin, Projections, retryOnConflict } from '@keyward/event-store';
import { Clock, SECOND } from '@keyward/platform';
import { type Call, type Client, Purpose, type Realm, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { Asked } from '../gate/target.js';
import { Grant, Grants } from './grant.js';

export interface RefreshToken {
  grantId: string;
  generation: number;
  /** The request that it was first issued for. */
  asked: Asked;
  sessionId?: string;
}

export const REFRESH_TOKEN = new Purpose<RefreshToken>('refresh token');

const unusable = (description: string): Refusal => new Refusal('invalid_grant', description, { badToken: true });

@Injectable()
export class RefreshTokens {
  constructor(
    private readonly projections: Projections,
    private readonly activity: ActivityLog,
    private readonly clock: Clock,
  ) {}

  /** The token's grant, if the token is in date. Whether its subject still holds is for the gate to say. */
  async open(
    call: Call,
    text: string,
    accepts: (client: Client) => boolean,
  ): Promise<{ token: RefreshToken; grant: Grant }> {
    const opened = await this.peek(call.realm, text);
    const { token, grant } = opened;
    call.about.userId = grant.userId;
    const client = call.realm.clients.get(grant.clientId);
    if (!client || !accepts(client))
      throw new Refusal('invalid_grant', 'the refresh token was issued to another client');
    if (this.isReplaced(call.realm, opened)) {
      // RFC 9700 4.14.2: either this caller or the one before holds a stolen token.
      await this.revoke(call, token.grantId, 'a replaced refresh token was used');
      throw unusable('the refresh token has been replaced');
    }
    return opened;
  }

  /** Like `open`, but it changes nothing. */
  async peek(realm: Realm, text: string): Promise<{ token: RefreshToken; grant: Grant }> {
    const token = realm.keys.open(REFRESH_TOKEN, text);
    if (!token) throw unusable('this is not a refresh token of this realm');
    const grant = await this.projections.find(Grant, realm.id, token.grantId);
    if (!grant || +grant.expiresAt <= this.clock.now()) throw unusable('the refresh token has expired');
    return { token, grant };
  }

  isReplaced(realm: Realm, { token, grant }: { token: RefreshToken; grant: Grant }): boolean {
    if (token.generation === grant.generation) return false;
    const replacedAt = grant.rotatedAt[grant.generation - token.generation - 1] ?? -Infinity;
    return replacedAt + (realm.clients.get(grant.clientId)?.settings.rotationGrace ?? 0) * SECOND <= this.clock.now();
  }

  /** Ends a refresh token or a PRT, and all that came from it. */
  revoke(origin: Origin, grantId: string, reason: string): Promise<void> {
    return retryOnConflict(async () => {
      const grant = await this.projections.find(Grant, origin.realmId, grantId);
      if (!grant || grant.revokedAt) return;
      await this.activity.record(origin, Grants.change(grant, { type: 'GrantRevoked', userId: grant.userId, reason }));
    });
  }
}
