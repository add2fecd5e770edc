import { Get } from '@nestjs/common';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';

@PageController()
export class PartnerLoginController {
  constructor(private readonly journeys: Journeys) {}

  /** The `Location` of a partner's challenge. */
  @Get('login.srf')
  login(@Visiting() visit: Visit): Promise<Outcome> {
    const { id, ru, kv, rn } = visit.parameters;
    return this.journeys.advance(visit, visit.begin('partner', { id, ru, kv, rn }));
  }
}
