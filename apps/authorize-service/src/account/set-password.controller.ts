import { PasswordLinks, signInNameOf } from '@keyward/directory';
import { html } from '@keyward/platform';
import { SYSTEM_REALM } from '@keyward/realms';
import { Get, Post } from '@nestjs/common';
import { Journeys } from '../journeys/journeys.js';
import { PageController } from '../journeys/page-controller.js';
import { Visit, Visiting } from '../journeys/visit.js';
import { button, form, newPasswordFields } from '../pages/forms.js';
import type { Outcome, Page } from '../pages/page.js';
import { chosenPassword } from './chosen-password.js';

/** Opening a link does not use it up, since mail scanners open links too. */
@PageController('adfs/set-password')
export class SetPasswordController {
  constructor(
    private readonly links: PasswordLinks,
    private readonly journeys: Journeys,
  ) {}

  @Get()
  async ask(@Visiting() visit: Visit): Promise<Page> {
    const { link } = visit.parameters;
    const { profile } = await this.links.userOf(visit.call, link);
    const fields = form(
      visit.formsOf(visit.begin('account')),
      'set-password',
      [newPasswordFields, button('Set password')],
      { link },
    );
    return { title: 'Choose a password', body: [html`<p class="soft">${signInNameOf(profile)}</p>`, fields] };
  }

  @Post()
  async set(@Visiting() visit: Visit): Promise<Outcome> {
    visit.resume();
    const { call, parameters } = visit;
    const next = call.realm.record.name === SYSTEM_REALM ? `/console/realms/${SYSTEM_REALM}` : '/adfs/account';
    const refused = await this.journeys.attempt(
      visit,
      () => this.links.redeem(call, parameters.link, chosenPassword(parameters)),
      () => this.ask(visit),
    );
    return refused ?? { title: 'Your password is set', body: html`<p>You can now <a href="${next}">sign in</a>.</p>` };
  }
}
