import { Module } from '@nestjs/common';
import { AccountDestination } from './account/account-destination.js';
import { AccountController } from './account/account.controller.js';
import { InformationController } from './account/information.controller.js';
import { SetPasswordController } from './account/set-password.controller.js';
import { AuthorizeController } from './authorize/authorize.controller.js';
import { ClientDestination } from './authorize/client-destination.js';
import { LogoutController } from './authorize/logout.controller.js';
import { DeviceCodeController } from './device-code/device-code.controller.js';
import { DeviceDestination } from './device-code/device-destination.js';
import { Journeys } from './journeys/journeys.js';
import { VisitPipe } from './journeys/visit.js';
import { PartnerDestination } from './passport/partner-destination.js';
import { PartnerLoginController } from './passport/partner-login.controller.js';
import { EnrolmentController } from './sign-in/enrolment.controller.js';
import { Enrolments } from './sign-in/enrolments.js';
import { FirstFactors } from './sign-in/first-factors.js';
import { SignInController } from './sign-in/sign-in.controller.js';

/** The authorization endpoint and every page that a user sees. */
@Module({
  controllers: [
    AccountController,
    InformationController,
    SetPasswordController,
    AuthorizeController,
    LogoutController,
    DeviceCodeController,
    PartnerLoginController,
    EnrolmentController,
    SignInController,
  ],
  providers: [
    AccountDestination,
    ClientDestination,
    DeviceDestination,
    Journeys,
    VisitPipe,
    PartnerDestination,
    Enrolments,
    FirstFactors,
  ],
})
export class AuthorizeServiceModule {}
