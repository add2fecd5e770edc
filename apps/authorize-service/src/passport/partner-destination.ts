import { Refusal } from '@keyward/realms';
import { Gate, partnerRequestOf, Tickets } from '@keyward/tokens';
import { Injectable } from '@nestjs/common';
import { withParameters } from '../authorize/client-return.js';
import type { Destination, Journey } from '../journeys/journey.js';
import type { Visit } from '../journeys/visit.js';

/** Sends a browser that does not speak Passport back to the partner, with a ticket in the query. */
@Injectable()
export class PartnerDestination {
  constructor(
    private readonly gate: Gate,
    private readonly tickets: Tickets,
  ) {}

  of({ call }: Visit, { parameters }: Journey): Destination {
    const request = partnerRequestOf(call, parameters);
    const { partner, returnUrl } = request;
    // A URL ends up in logs and histories, so this ticket is good only with the cookie whose digest is `rn`.
    const browser = parameters.rn;
    if (!browser || browser.length > 64)
      throw new Refusal('invalid_request', 'the parameter rn is missing or too long');
    return {
      name: partner.settings.displayName ?? new URL(returnUrl).host,
      arrive: async ({ subject }) => {
        const ppt = await this.tickets.issue(
          call,
          await this.gate.authorizePartner(call, partner, subject),
          request,
          browser,
        );
        return { redirect: withParameters(returnUrl, '?', { ppt }) };
      },
    };
  }
}
