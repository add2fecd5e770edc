import { signInNameOf } from '@keyward/directory';
import { JOIN_DEVICE } from '@keyward/pki';
import { Jobs, line, parseInput, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Certificate, decodePublicKey, fromBase64, requireSoundRsaKey, verifiedKeyOfCsr } from '@keyward/wire';
import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { z } from 'zod';
import { orderOf } from '../certificates/certificate-orders.js';
import { RegistrationTokens } from './registration-tokens.js';

const label = z
  .union([z.literal(''), line()])
  .nullish()
  .transform((text) => text ?? '');

const joinRequest = z.object({
  CertificateRequest: z.object({ Type: z.string().regex(/^pkcs10$/i, 'must be pkcs10'), Data: z.string() }),
  TransportKey: z.string().max(16_384),
  DeviceDisplayName: label,
  DeviceType: label,
  OSVersion: label,
  // Whichever it is, the device is registered to the token's user, and we choose its id.
  JoinType: z.literal([0, 4, 6]).nullish(),
});

/** MS-DVRJ 3.1.5.1.1. */
export class JoinDevice extends Command<object> {
  constructor(
    readonly call: Call,
    readonly accessToken: string | undefined,
    readonly body: unknown,
  ) {
    super();
  }
}

@CommandHandler(JoinDevice)
export class JoinDeviceHandler implements ICommandHandler<JoinDevice> {
  constructor(
    private readonly tokens: RegistrationTokens,
    private readonly jobs: Jobs,
    private readonly settings: Settings,
  ) {}

  async execute({ call, accessToken, body }: JoinDevice): Promise<object> {
    const approval = await this.tokens.verify(call, accessToken);
    // Or whoever holds one device for a moment could make another, and keep it.
    if (approval.principal.subject.device)
      throw new Refusal('invalid_token', 'a device-bound token cannot join another device');
    const request = parseInput(joinRequest, body);
    const key = verifiedKeyOfCsr(request.CertificateRequest.Data, this.settings);
    const transportKey = fromBase64(request.TransportKey, 'TransportKey');
    requireSoundRsaKey(decodePublicKey(transportKey, 'TransportKey').key, 'TransportKey', this.settings);

    const { certificate } = await this.jobs.request(call.realmId, JOIN_DEVICE, {
      ...orderOf(call, approval, key),
      transportKey: transportKey.toString('base64'),
      description: { displayName: request.DeviceDisplayName, osType: request.DeviceType, osVersion: request.OSVersion },
    });
    return {
      Certificate: { Thumbprint: new Certificate(Buffer.from(certificate, 'base64')).thumbprint, RawBody: certificate },
      User: { Upn: signInNameOf(approval.principal.user.profile) },
      MembershipChanges: [{ LocalSID: 'S-1-5-32-544', AddSIDs: [] }],
    };
  }
}
