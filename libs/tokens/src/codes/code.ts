import { ActivityLog, Aggregate, Projected } from '@keyward/event-store';
import { Clock, SECOND, toIso } from '@keyward/platform';
import { type Call, Purpose } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { Column, Entity } from 'typeorm';
import { z } from 'zod';
import type { Approval, Principal } from '../gate/gate.js';
import { type Subject, subjectSchema } from '../gate/subject.js';
import type { Asked } from '../gate/target.js';
import { actingAs } from '../outcomes/outcomes.js';

@Entity('codes')
export class Code extends Projected {
  @Column('uuid') clientId!: string;
  @Column('jsonb') subject!: Subject;
  @Column('timestamptz') expiresAt!: Date;
  /** What the code was redeemed for. */
  @Column('uuid', { nullable: true }) grantId!: string | null;
}

export const Codes = new Aggregate({
  name: 'code',
  log: 'activity',
  entity: Code,
  disposableAt: 'expires_at',
  events: {
    CodeIssued: {
      about: 'A client got an authorization code.',
      fields: {
        client: z.uuid(),
        clientId: z.string(),
        userId: z.uuid(),
        subject: subjectSchema,
        expiresAt: z.iso.datetime(),
      },
    },
    CodeRedeemed: { about: 'The code was exchanged for tokens.', fields: { userId: z.uuid(), grantId: z.uuid() } },
  },
  evolve: (code, event) =>
    event.type === 'CodeIssued'
      ? { clientId: event.client, subject: event.subject, expiresAt: new Date(event.expiresAt), grantId: null }
      : { ...code, grantId: event.grantId },
});

/** The parts of the authorization request that redemption needs. They are the client's text, so no event holds them. */
export interface CodeTerms {
  asked: Asked;
  redirectUri: string;
  /** RFC 6749 4.1.3: it must be repeated only if the request had it. */
  redirectUriGiven: boolean;
  challenge?: string;
  nonce?: string;
  sessionId: string;
}

export const CODE = new Purpose<CodeTerms & { id: string }>('authorization code');

@Injectable()
export class CodeIssuer {
  constructor(
    private readonly activity: ActivityLog,
    private readonly clock: Clock,
  ) {}

  async issue(
    call: Call,
    { client, principal: { user, subject } }: Approval<Principal>,
    terms: CodeTerms,
  ): Promise<string> {
    const expiresAt = toIso(this.clock.now() + call.realm.settings.lifetimes.code * SECOND);
    const issued = Codes.start({
      type: 'CodeIssued',
      client: client.id,
      clientId: client.settings.id,
      userId: user.id,
      subject,
      expiresAt,
    });
    await this.activity.record(actingAs(call, 'user', user.id), issued);
    return call.realm.keys.seal(CODE, { ...terms, id: issued.id });
  }
}
