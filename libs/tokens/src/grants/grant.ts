import { randomUUID } from 'node:crypto';
import { Aggregate, type Change, Projected } from '@keyward/event-store';
import { SECOND, toIso } from '@keyward/platform';
import { type Client, MAX_GRANT_SECONDS } from '@keyward/realms';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import { type Subject, subjectSchema } from '../gate/subject.js';

const ROTATIONS_KEPT = 16;

/** What stands behind a refresh token or a line of primary refresh tokens. The tokens themselves are never stored. */
@Entity('grants')
export class Grant extends Projected {
  @Column('text') kind!: 'refresh_token' | 'prt';
  @Column('uuid') clientId!: string;
  @Column('uuid') userId!: string;
  @Column('jsonb') subject!: Subject;
  @Column('timestamptz') expiresAt!: Date;
  /** What came from it may outlive it, and the gate must still see whether it was revoked. */
  @Column('timestamptz') keepUntil!: Date;
  /** How often the refresh token has been replaced, and when the last few times were, newest first. */
  @Column('integer') generation!: number;
  @Column('jsonb') rotatedAt!: number[];
  @Column('timestamptz', { nullable: true }) revokedAt!: Date | null;
}

const granted = {
  client: z.uuid(),
  clientId: z.string(),
  userId: z.uuid(),
  subject: subjectSchema,
  expiresAt: z.iso.datetime(),
};

export const Grants = new Aggregate({
  name: 'grant',
  log: 'activity',
  entity: Grant,
  disposableAt: 'keep_until',
  events: {
    ClientAuthorized: {
      about: 'A client began to act for a user, with a refresh token if it may have one.',
      fields: granted,
    },
    PrtIssued: { about: 'A broker got a primary refresh token. Renewals end at the given time.', fields: granted },
    RefreshTokenRotated: { about: 'The refresh token was replaced.', fields: { userId: z.uuid() } },
    GrantRevoked: {
      about: 'The token and all that came from it were revoked.',
      fields: { userId: z.uuid(), reason: z.string() },
    },
  },
  evolve(grant, event, time) {
    switch (event.type) {
      case 'ClientAuthorized':
      case 'PrtIssued': {
        const { client: clientId, userId, subject } = event;
        const kind = event.type === 'PrtIssued' ? ('prt' as const) : ('refresh_token' as const);
        return {
          kind,
          clientId,
          userId,
          subject,
          expiresAt: new Date(event.expiresAt),
          keepUntil: new Date(+time + MAX_GRANT_SECONDS * SECOND),
          generation: 0,
          rotatedAt: [],
          revokedAt: null,
        };
      }
      case 'RefreshTokenRotated':
        return {
          ...grant,
          generation: grant.generation + 1,
          rotatedAt: [+time, ...grant.rotatedAt].slice(0, ROTATIONS_KEPT),
        };
      case 'GrantRevoked':
        return { ...grant, revokedAt: time };
    }
  },
});

/** A new grant, and the subject of all that is issued under it. */
export function startGrant(
  type: 'ClientAuthorized' | 'PrtIssued',
  client: Client,
  from: Subject,
  expiresAt: number,
  id: string = randomUUID(),
): { id: string; subject: Subject; change: Change } {
  const subject = { ...from, grantIds: [...from.grantIds, id] };
  const event = {
    type,
    client: client.id,
    clientId: client.settings.id,
    userId: from.userId,
    subject,
    expiresAt: toIso(expiresAt),
  };
  return { id, subject, change: Grants.start(event, id) };
}
