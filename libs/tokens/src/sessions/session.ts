import { Aggregate, Projected } from '@keyward/event-store';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { type Subject, subjectSchema } from '../gate/subject.js';

/** Single sign-on in one browser or Passport client. Its id is the `sid` of ID tokens. */
@Entity('sessions')
export class Session extends Projected {
  @Column('uuid') userId!: string;
  @Column('jsonb') subject!: Subject;
  /** Such as "Firefox on Windows". */
  @Column('text') agent!: string;
  /** The clients to tell when it ends. */
  @Column('uuid', { array: true }) clientIds!: string[];
  /** Rises whenever the session gains a factor, so a cookie that was copied before does not gain it too. */
  @Column('integer') generation!: number;
  @Column('timestamptz') startedAt!: Date;
  @Column('timestamptz') expiresAt!: Date;
  @Column('timestamptz', { nullable: true }) endedAt!: Date | null;
}

const proven = { userId: z.uuid(), subject: subjectSchema, expiresAt: z.iso.datetime() };

export const SessionStreams = new Aggregate({
  name: 'session',
  log: 'activity',
  entity: Session,
  disposableAt: 'expires_at',
  events: {
    SessionStarted: { about: 'A single sign-on session began.', fields: { ...proven, agent: z.string() } },
    SessionAuthenticated: { about: 'The user added a factor, or signed in again.', fields: proven },
    SessionJoined: {
      about: 'A client first used the session.',
      fields: { userId: z.uuid(), client: z.uuid(), clientId: z.string() },
    },
    SessionEnded: { about: 'The user signed out.', fields: { userId: z.uuid() } },
  },
  evolve(session, event, time) {
    switch (event.type) {
      case 'SessionStarted': {
        const { userId, subject, agent } = event;
        return {
          userId,
          subject,
          agent,
          clientIds: [],
          generation: 0,
          startedAt: time,
          expiresAt: new Date(event.expiresAt),
          endedAt: null,
        };
      }
      case 'SessionAuthenticated':
        return {
          ...session,
          subject: event.subject,
          generation: session.generation + 1,
          expiresAt: new Date(event.expiresAt),
        };
      case 'SessionJoined':
        return { ...session, clientIds: [...session.clientIds, event.client] };
      case 'SessionEnded':
        return { ...session, endedAt: time };
    }
  },
});

const BROWSERS = {
  Passport: 'Passport client',
  'Edg/': 'Edge',
  'Firefox/': 'Firefox',
  'Chrome/': 'Chrome',
  'Safari/': 'Safari',
};
const SYSTEMS = { Windows: 'Windows', Android: 'Android', 'like Mac OS X': 'iOS', 'Mac OS X': 'macOS', Linux: 'Linux' };

/** Enough for a user to tell their sessions apart, and too little to identify anyone. */
export function agentOf(userAgent = ''): string {
  const first = (names: Record<string, string>): string | undefined =>
    Object.entries(names).find(([mark]) => userAgent.includes(mark))?.[1];
  return [first(BROWSERS) ?? 'A program', first(SYSTEMS)].filter(Boolean).join(' on ');
}
