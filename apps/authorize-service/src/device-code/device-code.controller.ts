import { Get, Post } from '@nestjs/common';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';
import { DeviceDestination } from './device-destination.js';
import { userCodePage } from './device-pages.js';

@PageController('adfs/oauth2/deviceauth')
export class DeviceCodeController {
  constructor(
    private readonly journeys: Journeys,
    private readonly destination: DeviceDestination,
  ) {}

  @Get()
  ask(@Visiting() visit: Visit): Outcome {
    return userCodePage(visit.formsOf(visit.begin('device')), visit.parameters.user_code);
  }

  @Post()
  review(@Visiting() visit: Visit): Promise<Outcome> {
    visit.resume();
    return this.journeys.advance(visit, visit.begin('device', { user_code: visit.parameters.user_code?.slice(0, 64) }));
  }

  @Post('answer')
  async answer(@Visiting() visit: Visit): Promise<Outcome> {
    const journey = visit.resume();
    const principal = journey.to === 'device' ? await this.journeys.principalOf(visit, journey) : undefined;
    if (!principal) return this.journeys.advance(visit, journey);
    return this.destination.of(visit, journey, visit.parameters.answer === 'allow').arrive(principal);
  }
}
