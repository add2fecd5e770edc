import { randomLetters } from '@keyward/directory';
import { ActivityLog, retryOnConflict } from '@keyward/event-store';
import { Clock, SECOND, toIso } from '@keyward/platform';
import { Refusal } from '@keyward/realms';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { askedOf, targetOf } from '../gate/target.js';
import { actingAs } from '../outcomes/outcomes.js';
import { DEVICE_CODE, DeviceCodes, idOfUserCode } from './device-code.js';

/** RFC 8628 3.1, with the `verification_url` and `message` of AD FS. */
export class StartDeviceCode extends ClientRequest {}

@CommandHandler(StartDeviceCode)
export class StartDeviceCodeHandler implements ICommandHandler<StartDeviceCode> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly gate: Gate,
    private readonly activity: ActivityLog,
    private readonly clock: Clock,
  ) {}

  async execute(request: StartDeviceCode): Promise<object> {
    const { call, form } = request;
    const { realm } = call;
    request.requireLevel2();
    const client = await this.clients.authenticate(request, 'device_code');
    if (form.resource && !realm.resource(form.resource))
      throw new Refusal('invalid_request', 'the resource is not registered');
    const { target } = await this.gate.authorize(call, {
      client,
      way: 'device_code',
      target: targetOf(realm, client, form),
    });
    const [url, lifetime] = [realm.url('/adfs/oauth2/deviceauth'), realm.settings.lifetimes.deviceCode];
    const expiresAt = toIso(this.clock.now() + lifetime * SECOND);
    return retryOnConflict(async () => {
      const userCode = randomLetters(9);
      const event = {
        type: 'DeviceCodeIssued',
        client: client.id,
        clientId: client.settings.id,
        ...askedOf(target),
        expiresAt,
      } as const;
      const issued = DeviceCodes.start(event, idOfUserCode(realm, userCode));
      await this.activity.record(actingAs(call, 'client', client.id), issued);
      return {
        device_code: realm.keys.seal(DEVICE_CODE, issued.id),
        user_code: userCode,
        verification_uri: url,
        verification_url: url,
        verification_uri_complete: `${url}?user_code=${userCode}`,
        expires_in: lifetime,
        interval: 5,
        message: `To sign in, open ${url} in a browser and enter the code ${userCode}.`,
      };
    });
  }
}
