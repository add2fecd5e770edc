import { hasSecondFactor, Passkeys, type User } from '@keyward/directory';
import { Rejection } from '@keyward/platform';
import { Refusal, unlessRefused } from '@keyward/realms';
import { checkRealm, FRESH, Gate, type Principal, Refusals, signedInAt } from '@keyward/tokens';
import { FormatError } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { AccountDestination } from '../account/account-destination.js';
import { ClientDestination } from '../authorize/client-destination.js';
import { DeviceDestination } from '../device-code/device-destination.js';
import { sentence } from '../pages/forms.js';
import type { Outcome, Page } from '../pages/page.js';
import { secondFactorPage, signInPage } from '../pages/sign-in-pages.js';
import { PartnerDestination } from '../passport/partner-destination.js';
import { Enrolments } from '../sign-in/enrolments.js';
import { FirstFactors } from '../sign-in/first-factors.js';
import type { Destination, Journey } from './journey.js';
import type { Visit } from './visit.js';

/** Takes a journey one step on: to its destination if the session suffices, or else to the page that asks for more. */
@Injectable()
export class Journeys {
  private readonly destinations: Record<
    Journey['to'],
    { of(visit: Visit, journey: Journey): Destination | Promise<Destination> }
  >;

  constructor(
    private readonly gate: Gate,
    private readonly refusals: Refusals,
    private readonly firstFactors: FirstFactors,
    private readonly passkeys: Passkeys,
    private readonly enrolments: Enrolments,
    client: ClientDestination,
    partner: PartnerDestination,
    device: DeviceDestination,
    account: AccountDestination,
  ) {
    this.destinations = { client, partner, device, account };
  }

  async advance(visit: Visit, journey: Journey): Promise<Outcome> {
    const destination = await this.destinationOf(visit, journey);
    const principal = await this.principalOf(visit, journey);
    const isAccepted = principal && (destination.accepts?.(principal.subject) ?? true);
    const lacksKerberos =
      destination.wantsKerberos &&
      !(isAccepted && principal.subject.factors.some(({ method }) => method === 'kerberos'));
    // A browser that has no ticket shows the page that comes with the challenge, and its forms are not challenged.
    const challenges = lacksKerberos && !destination.silent && !visit.isResumed;
    if (challenges) return this.negotiate(visit, journey, destination);
    if (!isAccepted) {
      if (destination.silent) throw new Refusal('login_required', 'the user must sign in, and prompt is none');
      return signInPage(visit.formsOf(journey), destination);
    }
    try {
      return await destination.arrive(principal);
    } catch (error) {
      if (destination.silent || !(error instanceof Refusal) || error.details.need !== 'mfa') throw error;
      return this.askForSecondFactor(visit, journey, principal, destination);
    }
  }

  async signInPage(visit: Visit, journey: Journey, username?: string): Promise<Page> {
    const destination = await this.destinationOf(visit, journey);
    return signInPage(visit.formsOf(journey), { ...destination, username });
  }

  secondFactorPage(visit: Visit, journey: Journey, user: User): Page {
    return secondFactorPage(visit.formsOf(journey), user, this.passkeys.requestOptions(visit.call.realm, user));
  }

  /** The session's user, if the gate still admits them. The device counts only if this journey proved it. */
  async principalOf({ call, session }: Visit, { device }: Journey): Promise<Principal | undefined> {
    if (!session) return undefined;
    const bound = session.subject.device;
    if (device && bound && (bound.id !== device.id || bound.epoch !== device.epoch)) return undefined;
    return unlessRefused(this.gate.admit(call, { ...session.subject, device: device ?? bound }));
  }

  /** Runs what a form asked for. If the user's input is refused, that is recorded, and `again` is shown with the cause. */
  async attempt(
    visit: Visit,
    work: () => Promise<unknown>,
    again: () => Page | Promise<Page>,
  ): Promise<Page | undefined> {
    try {
      await work();
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof Rejection || error instanceof FormatError)) throw error;
      const { message, code, details } = await this.refusals.record(error, visit.reply);
      return { ...(await again()), problem: sentence(message), status: code === 'server_error' ? details.status : 200 };
    }
  }

  private destinationOf(visit: Visit, journey: Journey): Destination | Promise<Destination> {
    checkRealm(visit.call.realm);
    return this.destinations[journey.to].of(visit, journey);
  }

  private async negotiate(visit: Visit, journey: Journey, destination: Destination): Promise<Outcome> {
    const page = (): Page => signInPage(visit.formsOf(journey), destination);
    if (!visit.reply.request.headers.authorization)
      return { ...page(), status: 401, headers: { 'www-authenticate': 'Negotiate' } };
    return (
      (await this.attempt(visit, () => this.firstFactors.byKerberos(visit, journey), page)) ??
      this.advance(visit, journey)
    );
  }

  private askForSecondFactor(
    visit: Visit,
    journey: Journey,
    { user, subject }: Principal,
    destination: Destination,
  ): Page {
    if (hasSecondFactor(user)) return this.secondFactorPage(visit, journey, user);
    if (!visit.call.realm.settings.mfa.selfEnrolment) {
      throw new Refusal('access_denied', 'a second factor is needed, and the user has none');
    }
    const isFresh = signedInAt(subject) >= visit.now - FRESH;
    return isFresh ? this.enrolments.page(visit, journey, user) : signInPage(visit.formsOf(journey), destination);
  }
}
