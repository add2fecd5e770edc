import { signInNameOf } from '@keyward/directory';
import { ActivityLog } from '@keyward/event-store';
import { Clock, foldCase, type Parameters, SECOND, toIso } from '@keyward/platform';
import { type Call, type Partner, Realms, Refusal, returnUrlOf } from '@keyward/realms';
import { keyVersionOf, sealTicket } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { PartnerApproval } from '../gate/gate.js';
import { amrOf, signedInAt } from '../gate/subject.js';
import { actingAs, lineageOf, Outcomes } from '../outcomes/outcomes.js';

/** A partner's challenge, checked. */
export interface PartnerRequest {
  partner: Partner;
  returnUrl: string;
  keyVersion?: string;
}

export function partnerRequestOf({ realm, about }: Call, { id, ru, kv }: Parameters): PartnerRequest {
  const partner = realm.partner(id);
  if (!partner) throw new Refusal('invalid_client', 'the challenge does not name a partner of this realm');
  about.clientId = `partner:${partner.key}`;
  if (!partner.settings.enabled) throw new Refusal('invalid_client', 'the partner is disabled');
  // One client writes "(null)" for what the challenge lacked.
  const returnUrl = returnUrlOf(partner.settings, ru && ru !== '(null)' ? ru : undefined);
  if (!returnUrl) throw new Refusal('invalid_client', 'ru is not one of the return URLs of the partner');
  return { partner, returnUrl, keyVersion: kv };
}

@Injectable()
export class Tickets {
  constructor(
    private readonly realms: Realms,
    private readonly activity: ActivityLog,
    private readonly clock: Clock,
  ) {}

  async issue(
    call: Call,
    { partner, principal }: PartnerApproval,
    { keyVersion }: PartnerRequest,
    browser?: string,
  ): Promise<string> {
    const [{ realm }, { user, subject, groups }, { id: partnerId, ticketLifetime, allowedGroups = [] }] = [
      call,
      principal,
      partner.settings,
    ];
    const keys = (await Promise.all(partner.keyIds.map((id) => this.realms.secret(realm, id)))).filter(
      (key) => key !== undefined,
    );
    const key = keys.find((candidate) => keyVersionOf(candidate) === keyVersion) ?? keys[0]!;
    const now = this.clock.now();
    const expiresAt = now + ticketLifetime * SECOND;
    const ticket = sealTicket(
      key,
      { host: realm.host, partnerId },
      {
        expiresAt,
        browser,
        user: {
          id: realm.keys.mac('passport user', `${user.id} ${partnerId}`).toString('base64url'),
          server: realm.host,
          signInName: signInNameOf(user.profile),
          displayName: user.profile.displayName,
          email: user.profile.email,
          groups: groups
            .filter((group) => allowedGroups.some((name) => foldCase(name) === group.key))
            .map(({ name }) => name),
          amr: amrOf(subject, now),
          signedInAt: signedInAt(subject),
        },
      },
    );
    const issued = Outcomes.note({
      type: 'PassportTicketIssued',
      ...lineageOf(call, subject),
      partnerId,
      expiresAt: toIso(expiresAt),
    });
    await this.activity.record(actingAs(call, 'user', user.id), issued);
    return ticket;
  }
}
