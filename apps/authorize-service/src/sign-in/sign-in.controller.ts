import { OneTimeCodes, Passkeys, type User } from '@keyward/directory';
import { Realms } from '@keyward/realms';
import { type Factor, Sessions } from '@keyward/tokens';
import { Post } from '@nestjs/common';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';
import { FirstFactors } from './first-factors.js';

@PageController('adfs/sign-in')
export class SignInController {
  constructor(
    private readonly journeys: Journeys,
    private readonly firstFactors: FirstFactors,
    private readonly codes: OneTimeCodes,
    private readonly passkeys: Passkeys,
    private readonly sessions: Sessions,
    private readonly realms: Realms,
  ) {}

  @Post('password')
  async password(@Visiting() visit: Visit): Promise<Outcome> {
    const [journey, { username = '', password = '' }] = [visit.resume(), visit.parameters];
    const signIn = (): Promise<void> => this.firstFactors.byPassword(visit, journey, username, password);
    const refused = await this.journeys.attempt(visit, signIn, () =>
      this.journeys.signInPage(visit, journey, username),
    );
    return refused ?? this.journeys.advance(visit, journey);
  }

  @Post('totp')
  totp(@Visiting() visit: Visit): Promise<Outcome> {
    return this.secondFactor(visit, async (user) => {
      await this.codes.verifyTotp(visit.call, user, visit.parameters.code ?? '');
      return { method: 'totp', id: user.totpId! };
    });
  }

  @Post('passkey')
  passkey(@Visiting() visit: Visit): Promise<Outcome> {
    return this.secondFactor(visit, async (user) => ({
      method: 'passkey',
      id: await this.passkeys.verify(visit.call, user, visit.parameters.passkey ?? '{}'),
    }));
  }

  @Post('recovery')
  recovery(@Visiting() visit: Visit): Promise<Outcome> {
    return this.secondFactor(visit, async (user) => {
      await this.codes.verifyRecoveryCode(visit.call, user, visit.parameters.recovery ?? '');
      await this.realms.catchUp(visit.call);
      return { method: 'recovery_code', id: user.recoverySetId! };
    });
  }

  @Post('continue')
  continue(@Visiting() visit: Visit): Promise<Outcome> {
    return this.journeys.advance(visit, visit.resume());
  }

  @Post('switch')
  switchAccount(@Visiting() visit: Visit): Promise<Outcome> {
    return this.journeys.signInPage(visit, visit.resume());
  }

  private async secondFactor(visit: Visit, verify: (user: User) => Promise<Omit<Factor, 'at'>>): Promise<Outcome> {
    const journey = visit.resume();
    const { user } = (await this.journeys.principalOf(visit, journey)) ?? {};
    if (!user) return this.journeys.advance(visit, journey);
    const add = async (): Promise<void> =>
      visit.setSession(
        await this.sessions.addFactor(visit.call, visit.session!, { ...(await verify(user)), at: visit.now }),
      );
    const refused = await this.journeys.attempt(visit, add, () => this.journeys.secondFactorPage(visit, journey, user));
    return refused ?? this.journeys.advance(visit, journey);
  }
}
