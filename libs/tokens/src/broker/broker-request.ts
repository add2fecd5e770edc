import { type Device, Directory } from '@keyward/directory';
import { Clock, Settings } from '@keyward/platform';
import { type Call, type Client, Refusal } from '@keyward/realms';
import { Certificate, type SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Command } from '@nestjs/cqrs';
import { Nonces } from './nonces.js';

/** The `request` parameter of MS-OAPXBC: a JWT that a device or a session key signed. */
export class BrokerRequest<Reply> extends Command<Reply> {
  constructor(
    readonly call: Call,
    readonly jwt: SignedJwt,
    /** MS-OAPXBC 2.2.2.1 has krctx in the form, and 3.2.5.1.4.1 in the JWT. */
    readonly formKrctx?: string,
  ) {
    super();
  }

  /** Some brokers write null for a claim that they do not set. */
  optional(name: string): string | undefined {
    const value = this.jwt.claims[name] ?? undefined;
    if (value !== undefined && typeof value !== 'string')
      throw new Refusal('invalid_request', `the claim ${name} must be a string`);
    return value || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new Refusal('invalid_request', `the claim ${name} is missing`);
    return value;
  }

  client(): Client {
    const client = this.call.realm.client(this.required('client_id'));
    if (!client) throw new Refusal('invalid_client', 'the client is not registered');
    this.call.about.clientId = client.settings.id;
    return client;
  }
}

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
