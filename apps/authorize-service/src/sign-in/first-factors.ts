import { Directory, type User } from '@keyward/directory';
import { foldCase, headerOf } from '@keyward/platform';
import { Refusal, unlessRefused } from '@keyward/realms';
import {
  agentOf,
  DeviceSingleSignOn,
  type Factor,
  Gate,
  Negotiate,
  SECOND_FACTORS,
  Sessions,
  signIn,
  withFactors,
} from '@keyward/tokens';
import { readCookie } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Journey } from '../journeys/journey.js';
import type { Visit } from '../journeys/visit.js';

const PRT_CREDENTIAL = 'x-ms-RefreshTokenCredential';

const agent = ({ reply }: Visit): string => agentOf(reply.request.headers['user-agent']);

/** The ways in which a browser gets a session. */
@Injectable()
export class FirstFactors {
  constructor(
    private readonly gate: Gate,
    private readonly sessions: Sessions,
    private readonly directory: Directory,
    private readonly negotiate: Negotiate,
    private readonly devices: DeviceSingleSignOn,
  ) {}

  async byPassword(visit: Visit, journey: Journey, username: string, password: string): Promise<void> {
    const { user, factor } = await this.gate.password(visit.call, username, password);
    await this.start(visit, journey, user, factor);
  }

  /** The principal `jane@REALM` is the account `jane`, if REALM is the realm's own Kerberos realm. */
  async byKerberos(visit: Visit, journey: Journey): Promise<void> {
    const { call, reply } = visit;
    const principal = await this.negotiate.accept(call, reply.request.headers.authorization, 'access_denied');
    const [, account, domain = ''] = /^([^@/\\]+)@([^@]+)$/.exec(principal) ?? [];
    const isOurs = account && foldCase(domain) === foldCase(call.realm.settings.kerberos.realm ?? '');
    const user = isOurs ? await this.directory.userNamed(call.realm, account) : undefined;
    if (!user) throw new Refusal('access_denied', 'the Windows account is not a user of this realm');
    await this.start(visit, journey, user, { method: 'kerberos', at: visit.now });
  }

  /** Gives the journey its device, and with a valid PRT the browser its session, unless the app wants a new sign-in. */
  async byDevice(visit: Visit, journey: Journey): Promise<Journey> {
    const {
      call,
      session,
      reply: { request },
    } = visit;
    const { subject, device } = await this.devices.verify(call, {
      refreshToken:
        headerOf(request, PRT_CREDENTIAL.toLowerCase()) ?? readCookie(request.headers.cookie, PRT_CREDENTIAL),
      device: headerOf(request, 'x-ms-devicecredential'),
    });
    if (subject && !journey.parameters.prompt?.includes('login')) {
      const isSameUser = session?.userId === subject.userId;
      const current = isSameUser ? (await unlessRefused(this.gate.admit(call, session.subject)))?.subject : undefined;
      if (!current?.grantIds.includes(subject.grantIds.at(-1)!)) {
        // A second factor that the user gave in this browser still counts.
        const added = current?.factors.filter(({ method }) => SECOND_FACTORS.includes(method)) ?? [];
        visit.setSession(await this.sessions.signIn(call, session, withFactors(subject, ...added), agent(visit)));
      }
    }
    return { ...journey, device };
  }

  async start(visit: Visit, { device }: Journey, user: User, factor: Factor, ...kept: Factor[]): Promise<void> {
    const { subject, event } = signIn(visit.call, user, factor, device);
    visit.setSession(
      await this.sessions.signIn(visit.call, visit.session, withFactors(subject, ...kept), agent(visit), event),
    );
  }
}
