import { newTotpSecret, Passkeys, totpUriOf, type User } from '@keyward/directory';
import { Purpose, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { Journey } from '../journeys/journey.js';
import type { Visit } from '../journeys/visit.js';
import type { Page } from '../pages/page.js';
import { enrolmentPage } from '../pages/sign-in-pages.js';

const OFFER = new Purpose<{ userId: string; secret: string }>('totp offer');

/** Offers a user a TOTP secret. It is stored only once a code shows that their app has it. */
@Injectable()
export class Enrolments {
  constructor(private readonly passkeys: Passkeys) {}

  page(visit: Visit, journey: Journey, user: User, secret = newTotpSecret()): Page {
    const { realm } = visit.call;
    return enrolmentPage(visit.formsOf(journey), {
      secret,
      uri: totpUriOf(realm, user, secret),
      offer: realm.keys.seal(OFFER, { userId: user.id, secret }),
      passkeyOptions: this.passkeys.creationOptions(realm, user),
    });
  }

  offeredSecret({ call, parameters }: Visit, user: User): string {
    const offer = call.realm.keys.open(OFFER, parameters.offer);
    if (offer?.userId !== user.id) throw new Refusal('invalid_request', 'the page was for another user');
    return offer.secret;
  }
}
