import { Directory, hasSecondFactor, Passkeys } from '@keyward/directory';
import { Refusal } from '@keyward/realms';
import { FRESH, Gate, type Principal, Sessions, signedInAt } from '@keyward/tokens';
import { Injectable } from '@nestjs/common';
import type { Destination, Journey } from '../journeys/journey.js';
import type { Visit } from '../journeys/visit.js';
import type { Page } from '../pages/page.js';
import { accountPage } from './account-page.js';

/** The account page. With `fresh`, the journey first brings the sign-in up to what a change needs. */
@Injectable()
export class AccountDestination {
  constructor(
    private readonly gate: Gate,
    private readonly directory: Directory,
    private readonly sessions: Sessions,
    private readonly passkeys: Passkeys,
  ) {}

  of(visit: Visit, { parameters: { fresh }, startedAt }: Journey): Destination {
    const since = fresh ? startedAt - FRESH / 2 : 0;
    return {
      name: fresh ? 'change your account' : 'your account',
      accepts: (subject) => signedInAt(subject) >= since,
      arrive: async (principal) => {
        await this.check(visit, principal, since);
        return { ...(await this.page(visit, principal)), notice: fresh && 'You can now make changes.' };
      },
    };
  }

  /** A user who has a second factor must give it here. One who has none may come in to add one. */
  async check({ call }: Visit, { user, subject }: Principal, since = 0): Promise<void> {
    const demands = since > 0 ? { secondFactorSince: since } : { mfaSince: 0 };
    if (hasSecondFactor(user)) await this.gate.authorizePage(call, subject, demands);
    else if (user.requireMfa && !call.realm.settings.mfa.selfEnrolment) {
      throw new Refusal('access_denied', 'a second factor is needed, and the user has none');
    }
  }

  async page(visit: Visit, { user }: Principal): Promise<Page> {
    return accountPage(visit.formsOf(visit.begin('account')), {
      user,
      devices: await this.directory.devicesOf(user),
      helloKeys: await this.directory.helloKeysOf(user),
      sessions: await this.sessions.of(visit.call, user.id),
      sessionId: visit.session!.id,
      passkeyOptions: this.passkeys.creationOptions(visit.call.realm, user),
    });
  }
}
