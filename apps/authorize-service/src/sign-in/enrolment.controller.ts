import { hasSecondFactor, OneTimeCodes, Passkeys } from '@keyward/directory';
import { Refusal } from '@keyward/realms';
import { type Enrolled, OwnAccount, type Principal, Sessions } from '@keyward/tokens';
import { Post } from '@nestjs/common';
import type { Journey } from '../journeys/journey.js';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome, Page } from '../pages/page.js';
import { recoveryCodesPage } from '../pages/sign-in-pages.js';
import { Enrolments } from './enrolments.js';

/** Adds a second factor, during a sign-in or from the account page. */
@PageController('adfs/enrol')
export class EnrolmentController {
  constructor(
    private readonly journeys: Journeys,
    private readonly enrolments: Enrolments,
    private readonly account: OwnAccount,
    private readonly codes: OneTimeCodes,
    private readonly passkeys: Passkeys,
    private readonly sessions: Sessions,
  ) {}

  @Post('totp')
  totp(@Visiting() visit: Visit): Promise<Outcome> {
    return this.enrol(visit, (journey, principal) => {
      const secret = this.enrolments.offeredSecret(visit, principal.user);
      const add = async (): Promise<Enrolled> => {
        await this.codes.verifyTotp(visit.call, principal.user, visit.parameters.code ?? '', secret);
        return this.account.addTotp(visit.call, principal, secret);
      };
      return { add, again: () => this.enrolments.page(visit, journey, principal.user, secret) };
    });
  }

  @Post('passkey')
  passkey(@Visiting() visit: Visit): Promise<Outcome> {
    return this.enrol(visit, (journey, principal) => ({
      add: async () =>
        this.account.addPasskey(
          visit.call,
          principal,
          await this.passkeys.verifyCreation(visit.call, principal.user, visit.parameters.passkey ?? '{}'),
        ),
      again: () => this.enrolments.page(visit, journey, principal.user),
    }));
  }

  private async enrol(
    visit: Visit,
    plan: (journey: Journey, principal: Principal) => { add: () => Promise<Enrolled>; again: () => Page },
  ): Promise<Outcome> {
    const journey = visit.resume();
    const principal = await this.journeys.principalOf(visit, journey);
    const isBarred = principal && !visit.call.realm.settings.mfa.selfEnrolment && !hasSecondFactor(principal.user);
    if (isBarred) throw new Refusal('access_denied', 'this realm does not let users add a first factor themselves');
    if (!principal || !this.account.mayChange(principal)) {
      return this.journeys.advance(
        visit,
        journey.to === 'account' ? visit.begin('account', { fresh: 'yes' }) : journey,
      );
    }
    const { add, again } = plan(journey, principal);
    let recoveryCodes: string[] | undefined;
    const work = async (): Promise<void> => {
      const enrolled = await add();
      recoveryCodes = enrolled.recoveryCodes;
      visit.setSession(await this.sessions.addFactor(visit.call, visit.session!, enrolled.factor));
    };
    const refused = await this.journeys.attempt(visit, work, again);
    return (
      refused ??
      (recoveryCodes ? recoveryCodesPage(visit.formsOf(journey), recoveryCodes) : this.journeys.advance(visit, journey))
    );
  }
}
