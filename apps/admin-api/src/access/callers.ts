import { ApiKey, type Role, signInNameOf } from '@keyward/directory';
import { Clock, credentialsOf, Forbidden, NotFound, Settings, Unauthorized } from '@keyward/platform';
import { ADMIN_RESOURCE, type Call, CONSOLE_CLIENT, type Realm, Realms, Refusal } from '@keyward/realms';
import { AccessTokens } from '@keyward/tokens';
import { isGuid, sameSecret, sha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

export interface Caller {
  kind: 'user' | 'key' | 'installation';
  id?: string;
  name: string;
  role: Role;
  /** The realm of the user or the key. */
  home?: Realm;
  expiresAt?: Date;
}

export const actorOf = ({ kind, id, role }: Caller): string =>
  kind === 'installation' ? 'operator' : `${kind === 'user' && role === 'operator' ? 'operator' : kind}:${id}`;

/** A bearer token names its kind and its realm, so that it can be checked without a search. */
export const bearerOf = (kind: 'user' | 'key', { id }: Realm, proof: string): string => `kw${kind}_${id}_${proof}`;

export const digestOfKey = ({ keys }: Realm, proof: string): string => keys.mac('api key', proof).toString('hex');

/** Finds out who calls. A role is read afresh for each request, so taking it away holds at once. */
@Injectable()
export class Callers {
  constructor(
    private readonly realms: Realms,
    private readonly accessTokens: AccessTokens,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async of(request: FastifyRequest): Promise<Caller> {
    const [given = '', { adminKey }] = [credentialsOf(request, 'Bearer'), this.settings];
    if (adminKey && sameSecret(sha256(given), sha256(adminKey)))
      return { kind: 'installation', name: "The operator's key", role: 'operator' };
    const [, kind, realmId = '', proof = ''] = /^kw(user|key)_([^_]+)_(.+)$/.exec(given) ?? [];
    if (!isGuid(realmId)) throw new Unauthorized("this needs an API key or the operator's key as a bearer token");
    try {
      const call = await this.realms.callIn(realmId, request);
      return await (kind === 'user' ? this.person(call, proof) : this.program(call, proof));
    } catch (error) {
      throw error instanceof Refusal || error instanceof NotFound ? new Unauthorized(error.message) : error;
    }
  }

  private async person(call: Call, token: string): Promise<Caller> {
    const { client, target, principal } = await this.accessTokens.verify(call, token, 'invalid_token');
    if (!principal || client.key !== CONSOLE_CLIENT || target.resource.id !== ADMIN_RESOURCE)
      throw new Unauthorized('the token is not one for the console');
    const { id, role, profile } = principal.user;
    if (!role) throw new Forbidden(`${signInNameOf(profile)} holds no role in this realm`);
    return { kind: 'user', id, name: signInNameOf(profile), role, home: call.realm };
  }

  private async program(call: Call, proof: string): Promise<Caller> {
    const { realm } = call;
    const key = isGuid(proof.slice(0, 36)) ? await this.realms.row(call, ApiKey, proof.slice(0, 36)) : undefined;
    if (!key || !sameSecret(Buffer.from(key.digest), Buffer.from(digestOfKey(realm, proof))))
      throw new Unauthorized('the API key is wrong or has been revoked');
    if (+key.expiresAt <= this.clock.now()) throw new Unauthorized('the API key has expired');
    if (!realm.settings.enabled) throw new Unauthorized('the realm is disabled');
    return { kind: 'key', id: key.id, name: key.name, role: key.role, home: realm, expiresAt: key.expiresAt };
  }
}
