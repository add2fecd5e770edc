import { html } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { Get } from '@nestjs/common';
import { PageController } from '../journeys/page-controller.js';
import type { Outcome } from '../pages/page.js';

/** The pages that the footer and the Passport configuration link to. A realm may have its own instead. */
@PageController('adfs')
export class InformationController {
  @Get('help')
  help(@InRealm() { realm }: Call): Outcome {
    const { helpUrl } = realm.settings.branding;
    if (helpUrl) return { redirect: helpUrl };
    return {
      title: 'Help with signing in',
      body: html`<h2>Forgotten password</h2>
        <p>Ask your administrator for a link with which to choose a new one.</p>
        <h2>Lost second factor</h2>
        <p>Use one of your recovery codes. If you have none, your administrator can reset your factors.</p>
        <h2>Locked account</h2>
        <p>After too many wrong tries you must wait a while, or ask your administrator to unlock it.</p>
        <p>Your password, factors, devices and sessions are on <a href="/adfs/account">your account page</a>.</p>`,
    };
  }

  @Get('privacy')
  privacy(@InRealm() { realm }: Call): Outcome {
    const { privacyUrl } = realm.settings.branding;
    if (privacyUrl) return { redirect: privacyUrl };
    return {
      title: 'Privacy',
      body: html`<p>
          This service signs you in for ${realm.displayName}. It holds your names, e-mail address, groups, devices and
          credentials.
        </p>
        <p>
          It records each sign-in with its time, app and network address. An app that you sign in to learns who you are.
        </p>
        <p>Its cookies keep you signed in and protect its forms. For anything more, ask your administrator.</p>`,
    };
  }

  @Get('register')
  register(@InRealm() { realm }: Call): Outcome {
    return {
      title: 'Getting an account',
      body: html`<p>
          Accounts at ${realm.displayName} are made by its administrators, who send you a link to choose your password.
        </p>
        <p>If you have one already, <a href="/adfs/account">sign in</a>.</p>`,
    };
  }
}
