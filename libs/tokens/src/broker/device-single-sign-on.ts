import { Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { FormatError, SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Gate } from '../gate/gate.js';
import { type BoundDevice, provenDevice, type Subject } from '../gate/subject.js';
import { DeviceProofs } from './device-proofs.js';
import { Nonces } from './nonces.js';
import { PrimaryRefreshTokens } from './primary-refresh-tokens.js';

export interface DeviceCredentials {
  refreshToken?: string;
  device?: string;
}

/** MS-OAPXBC 3.2.5.2.1.3: the two headers with which a device signs in at the authorization endpoint. */
@Injectable()
export class DeviceSingleSignOn {
  constructor(
    private readonly prts: PrimaryRefreshTokens,
    private readonly devices: DeviceProofs,
    private readonly nonces: Nonces,
    private readonly gate: Gate,
    private readonly settings: Settings,
  ) {}

  /** A valid PRT gives the user and the device, and the other header is then ignored. So is an invalid header. */
  async verify(call: Call, credentials: DeviceCredentials): Promise<{ subject?: Subject; device?: BoundDevice }> {
    if (call.realm.level < 2) return {};
    const subject = await this.ifValid(credentials.refreshToken, async (jwt) => {
      const { grant } = await this.prts.verifyProof(call, jwt);
      await this.nonces.consume(call, jwt);
      return (await this.gate.admit(call, grant.subject)).subject;
    });
    if (subject) return { subject, device: subject.device };
    Object.assign(call.about, { userId: undefined, deviceId: undefined });
    return {
      device: await this.ifValid(credentials.device, async (jwt) => provenDevice(await this.devices.verify(call, jwt))),
    };
  }

  private async ifValid<T>(text: string | undefined, verify: (jwt: SignedJwt) => Promise<T>): Promise<T | undefined> {
    try {
      if (!text) return undefined;
      const jwt = new SignedJwt(text, 'the credential', this.settings.maxNesting);
      // A request that was signed for the token endpoint is no credential here.
      const { grant_type = 'device_auth', scope } = jwt.claims;
      return grant_type === 'device_auth' || scope === undefined ? await verify(jwt) : undefined;
    } catch (error) {
      if (error instanceof Refusal || error instanceof FormatError) return undefined;
      throw error;
    }
  }
}
