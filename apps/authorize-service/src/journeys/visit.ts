import { randomBytes } from 'node:crypto';
import { Clock, MINUTE, type Parameters, parseParameters, queryTextOf, readBody, Settings } from '@keyward/platform';
import { type Call, CallPipe, Purpose, Refusal } from '@keyward/realms';
import { cookieName, cookieOf, type Session, Sessions } from '@keyward/tokens';
import { readCookie, sameSecret } from '@keyward/wire';
import { createParamDecorator, type ExecutionContext, Injectable, type PipeTransform } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { FormContext } from '../pages/forms.js';
import type { Journey, ReturnRefusal } from './journey.js';

const JOURNEY = new Purpose<Journey & { browser: string }>('journey');
const JOURNEY_LIFETIME = 30 * MINUTE;

const visits = new WeakMap<FastifyReply, Visit>();

/** One request from a browser. */
export class Visit {
  session?: Session;
  /** Set once the app that sent the user is known and may be told of a refusal. */
  returnRefusal?: ReturnRefusal;
  /** Whether this is a form of ours coming back, and not the request that begins a journey. */
  isResumed = false;
  private browser?: string;

  constructor(
    readonly call: Call,
    readonly reply: FastifyReply,
    /** The form of a POST, or the query of a GET, not yet parsed. */
    readonly text: string,
    readonly now: number,
  ) {
    this.browser = this.cookie('browser');
    visits.set(reply, this);
  }

  static of(reply: FastifyReply): Visit | undefined {
    return visits.get(reply);
  }

  get parameters(): Parameters {
    return parseParameters(this.text);
  }

  cookie(kind: 'session' | 'browser'): string | undefined {
    return readCookie(this.reply.request.headers.cookie, cookieName(this.call.realm, kind));
  }

  /** Apps renew tokens in hidden frames, which need SameSite=None. Forms are guarded by their sealed journey. */
  setSession(session: Session | undefined): void {
    this.session = session;
    const value = session ? cookieOf(this.call.realm, session) : '; Max-Age=0';
    this.reply.header(
      'set-cookie',
      `${cookieName(this.call.realm, 'session')}=${value}; Path=/; Secure; HttpOnly; SameSite=None`,
    );
  }

  begin(to: Journey['to'], parameters: Parameters = {}): Journey {
    return { to, parameters, startedAt: this.now };
  }

  formsOf(journey: Journey): FormContext {
    const { realm, requestId } = this.call;
    if (!this.browser) {
      this.browser = randomBytes(24).toString('base64url');
      this.reply.header(
        'set-cookie',
        `${cookieName(realm, 'browser')}=${this.browser}; Path=/; Secure; HttpOnly; SameSite=None`,
      );
    }
    return { journey: realm.keys.seal(JOURNEY, { ...journey, browser: this.browser }), requestId };
  }

  /** The journey of a posted form. Only the browser that was shown the form can post it. */
  resume(): Journey {
    const journey = this.call.realm.keys.open(JOURNEY, this.parameters.journey);
    if (!journey || !sameSecret(journey.browser, this.browser ?? '')) {
      throw new Refusal('invalid_request', 'the form did not come from this browser, or cookies are blocked', {
        status: 403,
      });
    }
    if (journey.startedAt + JOURNEY_LIFETIME < this.now)
      throw new Refusal('invalid_request', 'the page was open for too long');
    this.isResumed = true;
    return journey;
  }
}

@Injectable()
export class VisitPipe implements PipeTransform<{ reply: FastifyReply }, Promise<Visit>> {
  constructor(
    private readonly calls: CallPipe,
    private readonly sessions: Sessions,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async transform({ reply }: { reply: FastifyReply }): Promise<Visit> {
    const { request } = reply;
    const call = await this.calls.transform(request);
    const text =
      request.method === 'POST'
        ? (await readBody(request, this.settings.maxBodyBytes)).toString()
        : queryTextOf(request);
    const visit = new Visit(call, reply, text, this.clock.now());
    visit.session = await this.sessions.find(call, visit.cookie('session'));
    return visit;
  }
}

/** Wrapped, because a Fastify reply has a `then`, and Nest would wait for it. */
const theReply = createParamDecorator((_: unknown, context: ExecutionContext) => ({
  reply: context.switchToHttp().getResponse<FastifyReply>(),
}));

export const Visiting = (): ParameterDecorator => theReply(VisitPipe);
