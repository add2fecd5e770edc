import { foldCase } from '@keyward/platform';
import { type Call, type Realm, Refusal } from '@keyward/realms';
import type { PassportFields } from '@keyward/wire';
import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { checkRealm } from '../gate/client-rules.js';
import { Gate } from '../gate/gate.js';
import { signIn } from '../outcomes/outcomes.js';
import { agentOf } from '../sessions/session.js';
import { cookieOf, Sessions } from '../sessions/sessions.js';
import { type PartnerRequest, partnerRequestOf, Tickets } from './tickets.js';

export type PassportAnswer =
  | { status: 'success'; ticket: string; returnUrl: string; cookie?: string }
  | { status: 'redir'; location: string }
  /** Nobody is signed in yet. This is the ordinary first step, and no refusal. */
  | { status: 'failed' };

/** MS-PASS 3.3.5: a Sign-in Request or a Token Request. */
export class PassportLogin extends Command<PassportAnswer> {
  constructor(
    readonly call: Call,
    readonly fields: PassportFields,
    readonly cookie: string | undefined,
  ) {
    super();
  }
}

function otherServerFor({ settings }: Realm, name: string): string | undefined {
  const domain = name.includes('@') ? foldCase(name.slice(name.lastIndexOf('@') + 1).trim()) : undefined;
  return Object.entries(settings.passport.otherServers).find(([assigned]) => foldCase(assigned) === domain)?.[1];
}

@CommandHandler(PassportLogin)
export class PassportLoginHandler implements ICommandHandler<PassportLogin> {
  constructor(
    private readonly gate: Gate,
    private readonly sessions: Sessions,
    private readonly tickets: Tickets,
  ) {}

  async execute(login: PassportLogin): Promise<PassportAnswer> {
    const { call, fields } = login;
    checkRealm(call.realm);
    const name = fields.get('sign-in');
    const location = name && otherServerFor(call.realm, name);
    if (location) return { status: 'redir', location };
    const request = partnerRequestOf(call, { id: fields.get('id'), ru: fields.get('ru'), kv: fields.get('kv') });
    return name === undefined ? this.byCookie(login, request) : this.byPassword(login, request, name);
  }

  /** 3.3.5.2. */
  private async byCookie({ call, cookie }: PassportLogin, request: PartnerRequest): Promise<PassportAnswer> {
    const session = await this.sessions.find(call, cookie);
    if (!session) return { status: 'failed' };
    const approval = await this.gate.authorizePartner(call, request.partner, session.subject);
    return {
      status: 'success',
      ticket: await this.tickets.issue(call, approval, request),
      returnUrl: request.returnUrl,
    };
  }

  /** 3.3.5.1. */
  private async byPassword(
    { call, fields, cookie }: PassportLogin,
    request: PartnerRequest,
    name: string,
  ): Promise<PassportAnswer> {
    const elapsed = fields.get('elapsed-time') ?? '0';
    if (!/^\d+$/.test(elapsed)) throw new Refusal('invalid_request', 'elapsed-time is not a number');
    if (Number(elapsed) > call.realm.settings.passport.maxElapsedSeconds) {
      throw new Refusal('invalid_grant', 'the cached password is too old, and must be typed again');
    }
    const { user, factor } = await this.gate.password(call, name, fields.get('pwd') ?? '');
    const { subject, event } = signIn(call, user, factor);
    const approval = await this.gate.authorizePartner(call, request.partner, subject);
    const session = await this.sessions.signIn(
      call,
      await this.sessions.find(call, cookie),
      subject,
      agentOf('Passport'),
      event,
    );
    const ticket = await this.tickets.issue(call, approval, request);
    return { status: 'success', ticket, returnUrl: request.returnUrl, cookie: cookieOf(call.realm, session) };
  }
}
