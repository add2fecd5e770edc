import { uniqueNameOf } from '@keyward/directory';
import { Clock, toSeconds } from '@keyward/platform';
import type { Realm } from '@keyward/realms';
import { type JsonObject, sha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Approval, Principal } from '../gate/gate.js';
import { mappedClaims, profileClaims, signInClaims, subjectIdOf } from './claims.js';
import { verifiedClaims } from './verified-claims.js';

export interface IdTokenExtras {
  nonce?: string;
  /** The browser session. Without one, `sid` is the user's Windows SID, which is what a broker reads there. */
  sessionId?: string;
  /** The code that goes with it in a hybrid response. */
  code?: string;
}

@Injectable()
export class IdTokens {
  constructor(private readonly clock: Clock) {}

  /** The caller commits an event before it lets the token go. */
  sign(
    realm: Realm,
    { client, way, target, principal }: Approval<Principal>,
    { nonce, sessionId, code }: IdTokenExtras = {},
  ): Promise<string> {
    const now = this.clock.now();
    const { user, subject } = principal;
    const scopes = way === 'prt' ? ['profile', 'email'] : target.protocolScopes;
    return realm.signingKeys.current('RS256', now).signJwt({
      ...(scopes.includes('allatclaims') && mappedClaims(realm, principal, target.resource)),
      ...profileClaims(user, scopes),
      ...signInClaims(subject, now),
      aud: client.settings.id,
      iss: realm.issuer,
      iat: toSeconds(now),
      exp: toSeconds(now) + realm.settings.lifetimes.idToken,
      sub: subjectIdOf(realm, client, user.id),
      upn: user.profile.upn,
      unique_name: uniqueNameOf(realm, user.profile),
      pwd_url: realm.url('/adfs/account'),
      sid: sessionId ?? user.profile.sid,
      nonce,
      c_hash: code && sha256(code).toString('base64url', 0, 16),
    });
  }

  /** The claims of an ID token of this realm, even an expired one, as a hint may be. */
  async readHint(realm: Realm, text: string): Promise<JsonObject | undefined> {
    const claims = await verifiedClaims(realm, text);
    return claims && !('kw' in claims) && !('events' in claims) ? claims : undefined;
  }
}
