import { ActivityLog, type Change, orderedIdAt } from '@keyward/event-store';
import { Clock, SECOND, toIso } from '@keyward/platform';
import type { Call } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { Approval, Principal } from '../gate/gate.js';
import { askedOf } from '../gate/target.js';
import { startGrant } from '../grants/grant.js';
import { REFRESH_TOKEN, type RefreshToken } from '../grants/refresh-tokens.js';
import { actingAs, lineageOf, Outcomes } from '../outcomes/outcomes.js';
import { AccessTokens, lifetimeOf } from './access-tokens.js';
import { type IdTokenExtras, IdTokens } from './id-tokens.js';

/** RFC 6749 5.1, with MS-OAPX 3.2.5.2.1.2. */
export interface TokenReply {
  access_token: string;
  token_type: 'bearer';
  expires_in: number;
  scope?: string;
  id_token?: string;
  refresh_token?: string;
  refresh_token_expires_in?: number;
  resource?: string;
}

export interface Issuance extends IdTokenExtras {
  /** Committed together with the token's event, or not at all. */
  changes?: Change[];
  refresh?: { token: RefreshToken; expiresAt: number };
}

export function grantedScopeOf({ target, scopes }: Approval): string | undefined {
  return [...target.spelled, ...(target.scopes.length === 0 ? scopes : [])].join(' ') || undefined;
}

/** Turns the gate's approval into tokens. None leaves before its event is committed. */
@Injectable()
export class Issuer {
  constructor(
    private readonly activity: ActivityLog,
    private readonly accessTokens: AccessTokens,
    private readonly idTokens: IdTokens,
    private readonly clock: Clock,
  ) {}

  async issue(
    call: Call,
    approval: Approval,
    { changes = [], refresh, ...extras }: Issuance = {},
  ): Promise<TokenReply> {
    const { realm } = call;
    const { client, way, target, scopes, principal } = approval;
    const [now, lifetime] = [this.clock.now(), lifetimeOf(realm, approval)];
    // The id holds its time, so its event is found without an index on the busiest rows of the log.
    const id = orderedIdAt(now);
    const issued = {
      clientId: client.settings.id,
      way,
      resource: target.resource.id,
      scopes,
      expiresAt: toIso(now + lifetime * SECOND),
    };
    const event = Outcomes.note({ type: 'AccessTokenIssued', ...lineageOf(call, principal?.subject), ...issued }, id);
    const origin = principal ? actingAs(call, 'user', principal.user.id) : actingAs(call, 'client', client.id);
    const [access_token, id_token] = await Promise.all([
      this.accessTokens.sign(realm, approval, id, now),
      // MS-OAPX 3.2.5.2.1.3: from level 2 on, whether or not openid was asked for.
      principal && realm.level >= 2 ? this.idTokens.sign(realm, { ...approval, principal }, extras) : undefined,
      this.activity.record(origin, ...changes, event),
    ]);
    return {
      access_token,
      token_type: 'bearer',
      expires_in: lifetime,
      scope: grantedScopeOf(approval),
      id_token,
      ...(refresh && {
        refresh_token: realm.keys.seal(REFRESH_TOKEN, refresh.token),
        refresh_token_expires_in: Math.round((refresh.expiresAt - now) / SECOND),
        // MS-OAPX 2.2.3.3.2: this marks the refresh token as good for other resources too.
        resource: realm.level >= 2 ? target.resource.id : undefined,
      }),
    };
  }

  /** The first tokens of a client for a user. They start a grant, which can be revoked as a whole. */
  issueUnderNewGrant(
    call: Call,
    approval: Approval<Principal>,
    { changes = [], ...extras }: Issuance,
    grantId?: string,
  ): Promise<TokenReply> {
    const { client, target, principal } = approval;
    const expiresAt = this.clock.now() + call.realm.settings.lifetimes.refreshToken * SECOND;
    const { id, subject, change } = startGrant('ClientAuthorized', client, principal.subject, expiresAt, grantId);
    const token = { grantId: id, generation: 0, asked: askedOf(target), sessionId: extras.sessionId };
    const refresh = client.settings.grants.includes('refresh_token') ? { token, expiresAt } : undefined;
    return this.issue(
      call,
      { ...approval, principal: { ...principal, subject } },
      { ...extras, refresh, changes: [...changes, change] },
    );
  }

  async issueIdToken(
    call: Call,
    approval: Approval<Principal>,
    { changes = [], ...extras }: Issuance = {},
  ): Promise<string> {
    const { client, principal } = approval;
    const event = Outcomes.note({
      type: 'IdTokenIssued',
      ...lineageOf(call, principal.subject),
      clientId: client.settings.id,
    });
    const [token] = await Promise.all([
      this.idTokens.sign(call.realm, approval, extras),
      this.activity.record(actingAs(call, 'user', principal.user.id), ...changes, event),
    ]);
    return token;
  }
}
