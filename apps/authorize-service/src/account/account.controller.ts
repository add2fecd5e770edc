import { OwnAccount, type Principal, SECOND_FACTORS, Sessions } from '@keyward/tokens';
import { isGuid } from '@keyward/wire';
import { Get, Post } from '@nestjs/common';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';
import { recoveryCodesPage } from '../pages/sign-in-pages.js';
import { Enrolments } from '../sign-in/enrolments.js';
import { FirstFactors } from '../sign-in/first-factors.js';
import { AccountDestination } from './account-destination.js';
import { chosenPassword } from './chosen-password.js';

@PageController('adfs')
export class AccountController {
  constructor(
    private readonly journeys: Journeys,
    private readonly destination: AccountDestination,
    private readonly account: OwnAccount,
    private readonly firstFactors: FirstFactors,
    private readonly enrolments: Enrolments,
    private readonly sessions: Sessions,
  ) {}

  @Get(['account', 'ls'])
  show(@Visiting() visit: Visit): Promise<Outcome> {
    return this.journeys.advance(visit, visit.begin('account'));
  }

  @Post('account/password')
  changePassword(@Visiting() visit: Visit): Promise<Outcome> {
    return this.change(
      visit,
      'Your password is changed. What you had signed in to with the old one is signed out.',
      async (principal) => {
        const { parameters } = visit;
        const { user, factor } = await this.account.changePassword(
          visit.call,
          principal,
          parameters.current ?? '',
          chosenPassword(parameters),
        );
        const kept = principal.subject.factors.filter(({ method }) => SECOND_FACTORS.includes(method));
        await this.firstFactors.start(visit, visit.begin('account'), user, factor, ...kept);
      },
    );
  }

  @Post('account/totp')
  setUpTotp(@Visiting() visit: Visit): Promise<Outcome> {
    return this.freshly(visit, ({ user }) => this.enrolments.page(visit, visit.begin('account'), user));
  }

  @Post('account/recovery-codes')
  renewRecoveryCodes(@Visiting() visit: Visit): Promise<Outcome> {
    return this.freshly(visit, async (principal) =>
      recoveryCodesPage(
        visit.formsOf(visit.begin('account')),
        await this.account.renewRecoveryCodes(visit.call, principal),
      ),
    );
  }

  @Post('account/remove-factor')
  removeFactor(@Visiting() visit: Visit): Promise<Outcome> {
    return this.change(visit, 'The factor is removed.', (principal) =>
      this.account.removeFactor(visit.call, principal, visit.parameters.id ?? ''),
    );
  }

  @Post('account/remove-device')
  removeDevice(@Visiting() visit: Visit): Promise<Outcome> {
    const { id = '' } = visit.parameters;
    return this.change(
      visit,
      'It is removed.',
      async (principal) => isGuid(id) && this.account.removeDeviceOrKey(visit.call, principal, id),
    );
  }

  @Post('account/end-session')
  async endSession(@Visiting() visit: Visit): Promise<Outcome> {
    const { id = '' } = visit.parameters;
    const principal = await this.journeys.principalOf(visit, visit.resume());
    if (id === visit.session?.id) return { redirect: '/adfs/oauth2/logout' };
    const session = principal && isGuid(id) ? await this.sessions.byId(visit.call, id) : undefined;
    if (session && session.userId === principal?.user.id) {
      await this.destination.check(visit, principal);
      await this.sessions.end(visit.call, session);
    }
    return this.show(visit);
  }

  private async freshly(visit: Visit, work: (principal: Principal) => Outcome | Promise<Outcome>): Promise<Outcome> {
    const principal = await this.journeys.principalOf(visit, visit.resume());
    if (!principal || !this.account.mayChange(principal))
      return this.journeys.advance(visit, visit.begin('account', { fresh: 'yes' }));
    await this.destination.check(visit, principal);
    return work(principal);
  }

  private change(visit: Visit, notice: string, work: (principal: Principal) => Promise<unknown>): Promise<Outcome> {
    return this.freshly(visit, async (principal) => {
      const refused = await this.journeys.attempt(
        visit,
        () => work(principal),
        () => this.destination.page(visit, principal),
      );
      return refused ?? { ...(await this.show(visit)), notice };
    });
  }
}
