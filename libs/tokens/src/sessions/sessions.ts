import { type User } from '@keyward/directory';
import { ActivityLog, type Change, type Origin, Projections, retryOnConflict } from '@keyward/event-store';
import { Clock, Database, Jobs, SECOND, toIso } from '@keyward/platform';
import {
  type Call,
  type Client,
  MAX_GRANT_SECONDS,
  Purpose,
  type Realm,
  Refusal,
  unlessRefused,
} from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { type FindOptionsWhere, IsNull, MoreThan } from 'typeorm';
import { Gate } from '../gate/gate.js';
import { type Factor, type Subject, withFactors, withoutDeviceProof } from '../gate/subject.js';
import { actingAs } from '../outcomes/outcomes.js';
import { NOTIFY_LOGOUT } from './back-channel-logout.js';
import { Session, SessionStreams } from './session.js';

const PAGE = 50;
const COOKIE = new Purpose<{ id: string; generation: number }>('session');

/** Browsers share cookies between the ports of a host name, so a cookie's name includes its realm. */
export const cookieName = ({ record }: Realm, kind: 'session' | 'browser' | 'passport'): string =>
  kind === 'passport' ? `PPAuth-${record.name}` : `__Host-keyward-${kind}-${record.name}`;

export const cookieOf = (realm: Realm, { id, generation }: Session): string =>
  realm.keys.seal(COOKIE, { id, generation });

const originOf = (call: Call, userId: string): Origin =>
  call.actor === 'anonymous' ? actingAs(call, 'user', userId) : call;

@Injectable()
export class Sessions {
  constructor(
    private readonly database: Database,
    private readonly projections: Projections,
    private readonly activity: ActivityLog,
    private readonly gate: Gate,
    private readonly jobs: Jobs,
    private readonly clock: Clock,
  ) {}

  /** The session that a cookie names, if it has not ended. Whether its subject still holds is for the gate to say. */
  async find(call: Call, cookie: string | undefined): Promise<Session | undefined> {
    const sealed = call.realm.keys.open(COOKIE, cookie);
    const session = sealed && (await this.byId(call, sealed.id));
    return session?.generation === sealed?.generation ? session : undefined;
  }

  async byId({ realmId }: Call, id: string): Promise<Session | undefined> {
    const session = await this.projections.find(Session, realmId, id);
    return session && !session.endedAt && +session.expiresAt > this.clock.now() ? session : undefined;
  }

  /** The user's sessions that still work. */
  async of(call: Call, userId: string): Promise<Session[]> {
    const where = this.unended(call, userId);
    const sessions = await this.database.manager.find(Session, { where, order: { expiresAt: 'DESC' }, take: PAGE });
    const admitted = await Promise.all(sessions.map(({ subject }) => unlessRefused(this.gate.admit(call, subject))));
    return sessions.filter((_, at) => admitted[at]);
  }

  /**
   * The same user's session goes on, so that its clients are still told of its end. Another user's is ended.
   * A cookie can be copied, so a session never proves a device.
   */
  async signIn(
    call: Call,
    existing: Session | undefined,
    from: Subject,
    agent: string,
    ...changes: Change[]
  ): Promise<Session> {
    await this.gate.admit(call, from);
    const proven = {
      userId: from.userId,
      subject: withoutDeviceProof(from),
      expiresAt: toIso(this.clock.now() + call.realm.settings.lifetimes.session * SECOND),
    };
    // A session's stream must end well before retention drops its first event.
    if (
      existing?.userId === from.userId &&
      Date.parse(proven.expiresAt) <= +existing.startedAt + MAX_GRANT_SECONDS * SECOND
    ) {
      const renewed = await this.update(call, existing, (session) => [
        SessionStreams.change(session, { type: 'SessionAuthenticated', ...proven }),
        ...changes,
      ]);
      if (renewed) return renewed;
    } else if (existing) await this.end(call, existing);
    return this.commit(
      call,
      from.userId,
      SessionStreams.start({ type: 'SessionStarted', ...proven, agent }),
      ...changes,
    );
  }

  async addFactor(call: Call, session: Session, factor: Factor): Promise<Session> {
    const strengthened = await this.update(call, session, (current) => {
      const proven = {
        userId: current.userId,
        subject: withFactors(current.subject, factor),
        expiresAt: current.expiresAt.toISOString(),
      };
      return [SessionStreams.change(current, { type: 'SessionAuthenticated', ...proven })];
    });
    if (!strengthened) throw new Refusal('login_required', 'the session has ended');
    return strengthened;
  }

  async join(call: Call, session: Session, { id, settings }: Client): Promise<void> {
    if (session.clientIds.includes(id)) return;
    const joined = await this.update(call, session, (current) =>
      current.clientIds.includes(id)
        ? []
        : [
            SessionStreams.change(current, {
              type: 'SessionJoined',
              userId: current.userId,
              client: id,
              clientId: settings.id,
            }),
          ],
    );
    if (!joined) throw new Refusal('login_required', 'the session has ended');
  }

  /** Gives the clients that had used it. Those with a back channel are told by the worker. Refresh tokens survive. */
  end(call: Call, { id: sessionId, userId }: Session): Promise<Client[]> {
    return retryOnConflict(async () => {
      const current = await this.byId(call, sessionId);
      if (!current) return [];
      const clients = current.clientIds.flatMap((id) => call.realm.clients.get(id) ?? []);
      const ended = SessionStreams.change(current, { type: 'SessionEnded', userId });
      await this.activity.recordWith(originOf(call, userId), ended, async (sql) => {
        for (const { id } of clients.filter(({ settings }) => settings.backChannelLogoutUri))
          await this.jobs.add(
            sql,
            NOTIFY_LOGOUT,
            { realmId: call.realmId, client: id, userId, sessionId },
            { attempts: 6 },
          );
      });
      return clients;
    });
  }

  /** Ends the sessions from before the user's present epoch. They no longer work, but their clients have not been told. */
  async endOutdated(call: Call, { id: userId, epoch }: User): Promise<void> {
    let page: Session[] = [];
    do {
      const after = page.at(-1)?.id;
      const where = { ...this.unended(call, userId), ...(after && { id: MoreThan(after) }) };
      page = await this.database.manager.find(Session, { where, order: { id: 'ASC' }, take: PAGE });
      for (const session of page) if (session.subject.epoch < epoch) await this.end(call, session);
    } while (page.length === PAGE);
  }

  private unended({ realmId }: Call, userId: string): FindOptionsWhere<Session> {
    return { realmId, userId, endedAt: IsNull(), expiresAt: MoreThan(new Date(this.clock.now())) };
  }

  /** Decides on the session as it is now. Undefined if it has ended. */
  private update(call: Call, { id }: Session, decide: (current: Session) => Change[]): Promise<Session | undefined> {
    return retryOnConflict(async () => {
      const current = await this.byId(call, id);
      const [change, ...others] = current ? decide(current) : [];
      return change ? this.commit(call, current!.userId, change, ...others) : current;
    });
  }

  private async commit(call: Call, userId: string, change: Change, ...others: Change[]): Promise<Session> {
    return (await this.activity.record(originOf(call, userId), change, ...others)) as Session;
  }
}
