import { type Device, Directory } from '@keyward/directory';
import { Clock, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Certificate, type SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Nonces } from './nonces.js';

@Injectable()
export class DeviceProofs {
  constructor(
    private readonly directory: Directory,
    private readonly nonces: Nonces,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  /** The enabled device whose certificate signed this message with a fresh nonce. */
  async verify(call: Call, message: SignedJwt): Promise<Device> {
    const certificate = new Certificate(message.certificates[0], 'the device certificate', this.settings.maxNesting);
    const device = await this.directory.deviceOf(call, certificate, this.clock.now());
    if (!message.isSignedBy(certificate.publicKey)) {
      throw new Refusal('invalid_grant', "the request is not signed with the device certificate's key");
    }
    call.about.deviceId = device.id;
    if (!device.enabled) throw new Refusal('invalid_grant', 'the device is disabled');
    await this.nonces.consume(call, message);
    return device;
  }
}
