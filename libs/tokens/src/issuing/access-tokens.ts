import { type Origin, SingleUse } from '@keyward/event-store';
import { Clock, SECOND, toSeconds } from '@keyward/platform';
import { type Call, type Client, Purpose, type Realm, Refusal, type RefusalCode } from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { type Approval, Gate } from '../gate/gate.js';
import type { Subject } from '../gate/subject.js';
import { isIdentityScope, scopeItems } from '../gate/target.js';
import { authMethodOf, inAdfsForms, mappedClaims, METHOD_URI, signInClaims, subjectIdOf } from './claims.js';
import { verifiedClaims } from './verified-claims.js';

/** The `kw` claim. It lets the gate judge a token that comes back to us, and tells an access token from an ID token. */
const ORIGIN = new Purpose<{ client: string; resource: string; subject?: Subject }>('access token');

export interface AccessToken {
  claims: JsonObject;
  client?: Client;
  resource: string;
  subject?: Subject;
}

export interface Bearer extends Approval {
  claims: JsonObject;
}

export const lifetimeOf = (realm: Realm, { target }: Approval): number =>
  target.resource.tokenLifetime ?? realm.settings.lifetimes.accessToken;

@Injectable()
export class AccessTokens {
  /** The origin of a client's own token is the same every time, so it is sealed once. */
  private readonly ownOrigins = new LRUCache<string, string>({ max: 10_000 });

  constructor(
    private readonly gate: Gate,
    private readonly singleUse: SingleUse,
    private readonly clock: Clock,
  ) {}

  /** The caller commits an event before it lets the token go. */
  sign(realm: Realm, approval: Approval, jti: string, now: number): Promise<string> {
    const {
      client,
      target: { resource, protocolScopes },
      scopes,
      principal,
    } = approval;
    const iat = toSeconds(now);
    const about = principal
      ? {
          ...mappedClaims(realm, principal, resource),
          ...signInClaims(principal.subject, now),
          sub: subjectIdOf(realm, client, principal.user.id),
          authmethod: authMethodOf(principal.subject),
        }
      : { sub: client.settings.id, auth_time: iat, authmethod: `${METHOD_URI}password` };
    const claims = {
      ...about,
      aud: resource.id,
      iss: realm.accessTokenIssuer,
      iat,
      nbf: iat - resource.notBeforeSkew,
      exp: iat + lifetimeOf(realm, approval),
      jti,
      appid: client.settings.id,
      apptype: client.settings.type === 'public' ? 'Public' : 'Confidential',
      ver: '1.0',
      scp: [...scopes, ...(principal ? protocolScopes.filter(isIdentityScope) : [])].join(' ') || undefined,
      kw: this.originOf(realm, approval),
    };
    return realm.signingKeys.current(resource.algorithm, now).signJwt(inAdfsForms(claims, resource));
  }

  /** A token that this realm issued, whether or not it still holds. */
  async read(realm: Realm, text: string): Promise<AccessToken | undefined> {
    const { kw, ...claims } = (await verifiedClaims(realm, text)) ?? {};
    const origin = typeof kw === 'string' ? realm.keys.open(ORIGIN, kw) : undefined;
    return origin && { ...origin, claims, client: realm.clients.get(origin.client) };
  }

  /** Passes a token through the gate again. Whatever is wrong with it, the refusal has the code `code`. */
  async verify(call: Call, text: string | undefined, code: RefusalCode): Promise<Bearer> {
    if (!text) throw new Refusal(code, 'no access token was sent');
    const token = await this.read(call.realm, text);
    if (!token) throw new Refusal(code, 'this is not an access token of this realm');
    const { claims, client, subject } = token;
    const resource = call.realm.resource(token.resource);
    if (Number(claims.exp) * SECOND <= this.clock.now()) throw new Refusal(code, 'the access token has expired');
    if (!client || resource?.id !== token.resource)
      throw new Refusal(code, "the token's client or resource has been removed");
    if (await this.singleUse.isSpent(call.realmId, { kind: 'access_token', identity: String(claims.jti) })) {
      throw new Refusal(code, 'the access token has been revoked');
    }
    const held = scopeItems(claims.scp as string | undefined);
    const scopes = held.filter((scope) => !isIdentityScope(scope));
    const target = { resource, named: true, scopes, protocolScopes: held.filter(isIdentityScope), spelled: held };
    try {
      // A token without scopes must not gain those that its client has been permitted since.
      return { ...(await this.gate.authorize(call, { client, way: 'bearer', target, subject })), scopes, claims };
    } catch (error) {
      throw error instanceof Refusal ? new Refusal(code, error.message) : error;
    }
  }

  async revoke(origin: Origin, { claims }: AccessToken): Promise<void> {
    await this.singleUse.spend(
      origin,
      { kind: 'access_token', identity: String(claims.jti) },
      Number(claims.exp) * SECOND,
    );
  }

  private originOf(realm: Realm, { client, target: { resource }, principal }: Approval): string {
    const seal = (): string =>
      realm.keys.seal(ORIGIN, { client: client.id, resource: resource.id, subject: principal?.subject });
    if (principal) return seal();
    const key = `${realm.id} ${client.id} ${resource.id}`;
    return this.ownOrigins.get(key) ?? this.ownOrigins.set(key, seal()).get(key)!;
  }
}
