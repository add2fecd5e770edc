import { type Call, Refusal } from '@keyward/realms';
import { DEVICE_REGISTRATION_RESOURCE } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Approval, Principal } from '../gate/gate.js';
import { AccessTokens } from '../issuing/access-tokens.js';

@Injectable()
export class RegistrationTokens {
  constructor(private readonly accessTokens: AccessTokens) {}

  /** A user's token for the device registration resource, which both joining and key provisioning need. */
  async verify(call: Call, text: string | undefined): Promise<Approval<Principal>> {
    const bearer = await this.accessTokens.verify(call, text, 'invalid_token');
    const { target, principal } = bearer;
    if (target.resource.id !== DEVICE_REGISTRATION_RESOURCE) {
      throw new Refusal('invalid_token', `the access token is not for ${DEVICE_REGISTRATION_RESOURCE}`);
    }
    if (!principal) throw new Refusal('invalid_token', 'the access token is not for a user');
    if (principal.subject.viaDeviceCode)
      throw new Refusal('invalid_token', 'a token from the device code grant cannot register anything');
    return { ...bearer, principal };
  }
}
