import { Refusal } from '@keyward/realms';
import { Get, Post } from '@nestjs/common';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';
import { FirstFactors } from '../sign-in/first-factors.js';
import { knownParameters } from './authorization-request.js';
import { ClientReturn } from './client-return.js';

@PageController('adfs/oauth2/authorize')
export class AuthorizeController {
  constructor(
    private readonly journeys: Journeys,
    private readonly firstFactors: FirstFactors,
  ) {}

  @Get()
  async authorize(@Visiting() visit: Visit): Promise<Outcome> {
    const { parameters, repeated } = knownParameters(visit.call.realm, visit.text);
    const sent = new URLSearchParams(visit.text);
    if (['client_id', 'redirect_uri'].every((name) => sent.getAll(name).length < 2)) {
      visit.returnRefusal = new ClientReturn(visit.call, parameters).refuse;
    }
    if (repeated) throw new Refusal('invalid_request', `the parameter ${repeated} is repeated`);
    return this.journeys.advance(visit, await this.firstFactors.byDevice(visit, visit.begin('client', parameters)));
  }

  /** OpenID Connect Core 3.1.2.1. */
  @Post()
  authorizeByPost(@Visiting() visit: Visit): Promise<Outcome> {
    return this.authorize(visit);
  }
}
