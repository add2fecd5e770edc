import { type Change, Projections } from '@keyward/event-store';
import { Clock, SECOND, toIso } from '@keyward/platform';
import { type Call, Purpose, type Realm, Refusal } from '@keyward/realms';
import type { SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Approval, Principal } from '../gate/gate.js';
import { Grant } from '../grants/grant.js';
import { lineageOf, Outcomes } from '../outcomes/outcomes.js';

/** What is sealed in the token. The session key is nowhere else, so the database alone yields no credential. */
export interface Prt {
  grantId: string;
  sessionKey: string;
  /** Whether it refuses key derivation 1. */
  kdf2: boolean;
  expiresAt: number;
}

export interface OpenPrt {
  prt: Prt;
  grant: Grant;
}

export interface PrtFields {
  refresh_token: string;
  refresh_token_expires_in: number;
}

const PRT = new Purpose<Prt>('primary refresh token');

/** Some brokers take a token without a dot for base64, and decode it. */
const PREFIX = 'prt.';

export const looksLikePrt = (text: string): boolean => text.startsWith(PREFIX);

export const unsealPrt = (realm: Realm, text: unknown): Prt | undefined =>
  typeof text === 'string' && looksLikePrt(text) ? realm.keys.open(PRT, text.slice(PREFIX.length)) : undefined;

@Injectable()
export class PrimaryRefreshTokens {
  constructor(
    private readonly projections: Projections,
    private readonly clock: Clock,
  ) {}

  /** A token for the realm's PRT lifetime, or until its line ends. */
  seal(realm: Realm, prt: Omit<Prt, 'expiresAt'>, lineEnds: number): PrtFields {
    const now = this.clock.now();
    const expiresAt = Math.min(now + realm.settings.lifetimes.primaryRefreshToken * SECOND, lineEnds);
    return {
      refresh_token: PREFIX + realm.keys.seal(PRT, { ...prt, expiresAt }),
      refresh_token_expires_in: Math.round((expiresAt - now) / SECOND),
    };
  }

  /** A successor in the same line, so that revoking one revokes both. The caller commits the event. */
  renew(call: Call, { principal }: Approval<Principal>, { prt, grant }: OpenPrt): { fields: PrtFields; event: Change } {
    const fields = this.seal(call.realm, prt, +grant.expiresAt);
    const expiresAt = toIso(this.clock.now() + fields.refresh_token_expires_in * SECOND);
    return { fields, event: Outcomes.note({ type: 'PrtRenewed', ...lineageOf(call, principal.subject), expiresAt }) };
  }

  /** Opens a PRT without proof of its session key. */
  async open(call: Call, text: unknown): Promise<OpenPrt> {
    const prt = unsealPrt(call.realm, text);
    if (!prt) throw new Refusal('invalid_grant', 'refresh_token is not a primary refresh token of this realm');
    const grant =
      prt.expiresAt > this.clock.now() ? await this.projections.find(Grant, call.realmId, prt.grantId) : undefined;
    if (!grant) throw new Refusal('invalid_grant', 'the primary refresh token has expired', { badToken: true });
    Object.assign(call.about, { userId: grant.userId, deviceId: grant.subject.device?.id });
    return { prt, grant };
  }

  /** MS-OAPXBC 3.2.5.1.3.3: opens the PRT in a message that its session key signed. */
  async verifyProof(call: Call, message: SignedJwt): Promise<OpenPrt> {
    const opened = await this.open(call, message.claims.refresh_token);
    const { level, settings } = call.realm;
    if (message.kdfVersion === 1 && (opened.prt.kdf2 || settings.broker.requireKdf2)) {
      throw new Refusal('invalid_grant', 'this primary refresh token needs kdf_ver 2');
    }
    if (message.kdfVersion === 2 && level < 3) throw new Refusal('invalid_grant', 'kdf_ver 2 needs behavior level 3');
    if (!message.isSignedWithSessionKey(Buffer.from(opened.prt.sessionKey, 'base64'))) {
      throw new Refusal('invalid_grant', 'the request is not signed with the session key');
    }
    return opened;
  }
}
