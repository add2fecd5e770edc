import { Projections, retryOnConflict } from '@keyward/event-store';
import { Clock } from '@keyward/platform';
import { Refusal } from '@keyward/realms';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { targetOf } from '../gate/target.js';
import { Issuer, type TokenReply } from '../issuing/issuer.js';
import { DEVICE_CODE, DeviceCode, DeviceCodes } from './device-code.js';

/** RFC 8628 3.4. It never answers `slow_down`, on which MSAL and ADAL give up. */
export class DeviceCodeGrant extends ClientRequest<TokenReply> {}

@CommandHandler(DeviceCodeGrant)
export class DeviceCodeGrantHandler implements ICommandHandler<DeviceCodeGrant> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly projections: Projections,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
    private readonly clock: Clock,
  ) {}

  async execute(request: DeviceCodeGrant): Promise<TokenReply> {
    const { call, form } = request;
    request.requireLevel2();
    const client = await this.clients.authenticate(request, 'device_code');
    const text = form.code ?? request.required('device_code');
    if (text !== (form.device_code ?? text)) throw new Refusal('invalid_request', 'code and device_code differ');
    const id = call.realm.keys.open(DEVICE_CODE, text);
    if (!id) throw new Refusal('invalid_grant', 'this is not a device code of this realm');
    return retryOnConflict(async () => {
      const code = await this.projections.find(DeviceCode, call.realmId, id);
      if (code && code.clientId !== client.id)
        throw new Refusal('invalid_grant', 'the device code was issued to another client');
      if (code?.status === 'redeemed') throw new Refusal('invalid_grant', 'the device code has already been used');
      if (!code || +code.expiresAt <= this.clock.now())
        throw new Refusal('expired_token', 'the device code has expired');
      if (code.status === 'denied') throw new Refusal('access_denied', 'the user turned the request down');
      if (!code.subject) throw new Refusal('authorization_pending', 'the user has not yet signed in');
      const target = targetOf(call.realm, client, code.asked);
      const approval = await this.gate.authorize(call, { client, way: 'device_code', target, subject: code.subject });
      const changes = [DeviceCodes.change(code, { type: 'DeviceCodeRedeemed', userId: code.subject.userId })];
      return this.issuer.issueUnderNewGrant(call, approval, { changes });
    });
  }
}
