import { Refusal } from '@keyward/realms';
import { DeviceApprovals, Refusals } from '@keyward/tokens';
import { Injectable } from '@nestjs/common';
import type { Destination, Journey } from '../journeys/journey.js';
import type { Visit } from '../journeys/visit.js';
import { sentence } from '../pages/forms.js';
import { answeredPage, approvalPage, userCodePage } from './device-pages.js';

/** Shows what a device code would allow, and then records the user's answer. */
@Injectable()
export class DeviceDestination {
  constructor(
    private readonly approvals: DeviceApprovals,
    private readonly refusals: Refusals,
  ) {}

  of(visit: Visit, journey: Journey, answer?: boolean): Destination {
    const { user_code = '' } = journey.parameters;
    return {
      name: 'your device',
      arrive: async ({ subject }) => {
        try {
          if (answer === undefined)
            return approvalPage(
              visit.formsOf(journey),
              (await this.approvals.review(visit.call, subject, user_code)).approval,
            );
          await this.approvals.answer(visit.call, subject, user_code, answer);
          return answeredPage(answer);
        } catch (error) {
          if (!(error instanceof Refusal) || error.code !== 'expired_token') throw error;
          await this.refusals.record(error, visit.reply);
          return { ...userCodePage(visit.formsOf(visit.begin('device')), user_code), problem: sentence(error.message) };
        }
      },
    };
  }
}
