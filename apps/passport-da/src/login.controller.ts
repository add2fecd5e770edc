import { sendExactly } from '@keyward/platform';
import { type Call, InRealm, type Realm, Refusal } from '@keyward/realms';
import { cookieName, PassportLogin, Sessions } from '@keyward/tokens';
import { escapeUrl, fromPpOf, PassportFields, passportHeader, readCookie } from '@keyward/wire';
import { Controller, Get, Res, UseFilters } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { FastifyReply } from 'fastify';
import { challengeHeaders, configHeader } from './challenge.js';
import { PassportFilter } from './passport.filter.js';

const setCookie = (realm: Realm, value: string): string =>
  `${cookieName(realm, 'passport')}=${value}; Path=/; Secure; HttpOnly`;

const cookieIn = ({ request }: FastifyReply, realm: Realm): string | undefined =>
  readCookie(request.headers.cookie, cookieName(realm, 'passport'));

@Controller()
@UseFilters(PassportFilter)
export class LoginController {
  constructor(
    private readonly commands: CommandBus,
    private readonly sessions: Sessions,
  ) {}

  @Get(['login2.srf', 'login2.asp'])
  async login(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    const { realm } = call;
    const fields = PassportFields.of(reply.request.headers.authorization);
    if (!fields)
      throw new Refusal('invalid_request', 'this address needs an Authorization header of the scheme Passport1.4');
    const answer = await this.commands.execute(new PassportLogin(call, fields, cookieIn(reply, realm)));
    if (answer.status === 'failed')
      return sendExactly(reply, 401, challengeHeaders(realm, 'failed', false), 'Sign in.');
    if (answer.status === 'redir') {
      const headers = {
        Location: answer.location,
        'Authentication-Info': passportHeader('da-status=redir'),
        ...configHeader(realm),
      };
      return sendExactly(reply, 302, headers, 'Another server signs in this domain.');
    }
    // MS-PASS 2.2.11. Messenger clients look for the quote after from-PP.
    const { ticket, returnUrl, cookie } = answer;
    const info = passportHeader(
      'da-status=success',
      cookie && `tname=${cookieName(realm, 'passport')}`,
      `from-PP='${fromPpOf(ticket)}'`,
      `ru=${escapeUrl(returnUrl)}`,
    );
    sendExactly(
      reply,
      200,
      {
        'Authentication-Info': info,
        ...configHeader(realm),
        ...(cookie && { 'Set-Cookie': setCookie(realm, cookie) }),
      },
      'Signed in.',
    );
  }

  /** MS-PASS 2.2.4. A browser is sent on to the ordinary logout, which ends its own session and shows a page. */
  @Get('logout.srf')
  async logout(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    const { realm } = call;
    const session = await this.sessions.find(call, cookieIn(reply, realm));
    if (session) await this.sessions.end(call, session);
    const headers = {
      'Authentication-Info': passportHeader('da-status=logout'),
      'Set-Cookie': setCookie(realm, '; Max-Age=0'),
      ...configHeader(realm),
    };
    const isBrowser = !session && reply.request.headers.accept?.includes('text/html');
    sendExactly(
      reply,
      isBrowser ? 302 : 200,
      { ...headers, ...(isBrowser && { Location: '/adfs/oauth2/logout' }) },
      'Signed out.',
    );
  }
}
