import { Device, Directory, type Group, HelloKey, Passwords, User } from '@keyward/directory';
import { Projections } from '@keyward/event-store';
import { UserCertificates } from '@keyward/pki';
import { Clock, foldCase } from '@keyward/platform';
import { type Call, type Client, type Partner, Realms, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { Grant } from '../grants/grant.js';
import { checkClient, checkRealm, grantedScopes, type Way } from './client-rules.js';
import { endOf, type Factor, mfaAt, secondFactorAt, type Subject } from './subject.js';
import type { Target } from './target.js';

/** A subject that still holds, with the user as they are now. */
export interface Principal {
  subject: Subject;
  user: User;
  groups: Group[];
}

/** What a request asks for beyond the resource's own policy. */
export interface Demands {
  /** MFA no older than this time. */
  mfaSince?: number;
  /** A second factor other than a Hello key, no older than this time. */
  secondFactorSince?: number;
}

export interface Ask {
  client: Client;
  way: Way;
  target: Target;
  /** Absent when a client acts for itself. */
  subject?: Subject;
  demands?: Demands;
}

declare const approved: unique symbol;

/** Only the gate makes one, and nothing is issued without one. */
export interface Approval<Who extends Principal | undefined = Principal | undefined> {
  readonly [approved]: true;
  client: Client;
  way: Way;
  target: Target;
  scopes: string[];
  principal: Who;
}

export type PartnerApproval = Pick<Approval<Principal>, typeof approved | 'principal'> & { partner: Partner };

interface Policy {
  requireMfa: boolean;
  requireDevice?: boolean;
  allowedGroups?: string[];
}

const MAX_LINEAGE = 16;

const ended = (description: string): Refusal => new Refusal('invalid_grant', description, { badToken: true });

function checkPolicy({ subject, user, groups }: Principal, what: string, policy: Policy, demands: Demands = {}): void {
  const allowed = policy.allowedGroups?.map(foldCase);
  if (allowed && !groups.some(({ key }) => allowed.includes(key))) {
    throw new Refusal('access_denied', `the user is not in a group that may use ${what}`);
  }
  if (policy.requireDevice && !subject.device?.proven) {
    throw new Refusal('interaction_required', `${what} needs a registered device`, { need: 'device' });
  }
  const mfaSince = demands.mfaSince ?? (policy.requireMfa || user.requireMfa ? 0 : undefined);
  const lacks = (at = -Infinity, since?: number): boolean => since !== undefined && at < since;
  if (lacks(mfaAt(subject), mfaSince) || lacks(secondFactorAt(subject), demands.secondFactorSince)) {
    throw new Refusal('interaction_required', `${what} needs a second factor, or a more recent one`, { need: 'mfa' });
  }
}

/** The one place that decides whether anything is issued, on every protocol. It reads nothing older than the request. */
@Injectable()
export class Gate {
  constructor(
    private readonly realms: Realms,
    private readonly directory: Directory,
    private readonly passwords: Passwords,
    private readonly certificates: UserCertificates,
    private readonly projections: Projections,
    private readonly clock: Clock,
  ) {}

  /** Checks a password, under the lockout. */
  async password(call: Call, name: string, password: string): Promise<{ user: User; factor: Factor }> {
    checkRealm(call.realm);
    const user = await this.passwords.verify(call, name, password);
    // The check takes a while, and the gate must not go by a cached user who is older than the one just read.
    this.realms.remember(call, User, user);
    return { user, factor: { method: 'password', at: this.clock.now(), id: user.passwordId! } };
  }

  authorize(call: Call, ask: Ask & { subject: Subject }): Promise<Approval<Principal>>;
  authorize(call: Call, ask: Ask): Promise<Approval>;
  async authorize(call: Call, { client, way, target, subject, demands }: Ask): Promise<Approval> {
    call.about.clientId = client.settings.id;
    checkClient(call.realm, client, way);
    const principal = subject && (await this.admit(call, subject));
    const scopes = grantedScopes(client, target, way);
    if (principal) checkPolicy(principal, target.resource.id, target.resource, demands);
    return { client, way, target, scopes, principal } as Approval;
  }

  async authorizePartner(call: Call, partner: Partner, subject: Subject): Promise<PartnerApproval> {
    if (!partner.settings.enabled) throw new Refusal('invalid_client', 'the partner is disabled');
    const principal = await this.admit(call, subject);
    checkPolicy(principal, partner.settings.displayName ?? `the partner ${partner.key}`, partner.settings);
    return { partner, principal } as PartnerApproval;
  }

  /** For the realm's own pages, which have no client. */
  async authorizePage(call: Call, subject: Subject, demands: Demands): Promise<void> {
    checkPolicy(await this.admit(call, subject), 'this page', { requireMfa: false }, demands);
  }

  /** Whether the subject still holds. A second factor that has since been removed no longer counts. */
  async admit(call: Call, subject: Subject): Promise<Principal> {
    Object.assign(call.about, { userId: subject.userId, deviceId: subject.device?.id });
    checkRealm(call.realm);
    const [user] = await Promise.all([
      this.directory.user(call, subject.userId),
      this.checkDevice(call, subject),
      this.checkLineage(call, subject),
    ]);
    if (!user?.enabled) throw ended('the user is disabled');
    if (user.epoch !== subject.epoch) throw ended('the user has been signed out');
    if (endOf(subject) <= this.clock.now()) throw ended('the sign-in is too old');
    const factors: Factor[] = [];
    for (const factor of subject.factors) if (await this.stillCounts(call, user, factor)) factors.push(factor);
    return { subject: { ...subject, factors }, user, groups: await this.directory.groupsOf(call.realm, user) };
  }

  private async checkDevice(call: Call, { device: bound }: Subject): Promise<void> {
    if (!bound) return;
    const device = await this.realms.row(call, Device, bound.id);
    if (!device?.enabled) throw ended('the device is disabled or removed');
    if (device.epoch !== bound.epoch) throw ended('the device has been disabled since this sign-in');
  }

  private async checkLineage({ realm }: Call, { grantIds }: Subject): Promise<void> {
    if (grantIds.length > MAX_LINEAGE) throw ended(`the sign-in has been exchanged more than ${MAX_LINEAGE} times`);
    for (const grant of await Promise.all(grantIds.map((id) => this.projections.find(Grant, realm.id, id)))) {
      if (!grant || grant.revokedAt) throw ended('the token has been revoked');
      if (!realm.clients.get(grant.clientId)?.settings.enabled)
        throw ended('the client that got the token is disabled');
    }
  }

  private async stillCounts(call: Call, user: User, { method, id, until = Infinity }: Factor): Promise<boolean> {
    switch (method) {
      case 'password':
        if (id !== user.passwordId) throw ended('the password has been changed');
        return true;
      case 'hello': {
        const key = await this.realms.row(call, HelloKey, id!);
        if (!key) throw ended('the Hello key has been removed');
        if (!(await this.realms.row(call, Device, key.deviceId))?.enabled)
          throw ended("the Hello key's device is disabled");
        return true;
      }
      case 'certificate':
        if (until <= this.clock.now()) throw ended('the certificate must be presented again');
        if (!(await this.certificates.stillTrusts(call, id!))) throw ended('the certificate is no longer trusted');
        return true;
      case 'totp':
        return id === user.totpId;
      case 'passkey':
        return user.passkeys.some((passkey) => passkey.id === id);
      case 'recovery_code':
        return id === user.recoverySetId;
      case 'kerberos':
        return true;
    }
  }
}
