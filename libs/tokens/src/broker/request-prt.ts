import { randomBytes } from 'node:crypto';
import { type Device, keyMaterialOf } from '@keyward/directory';
import type { Change } from '@keyward/event-store';
import { Refusal } from '@keyward/realms';
import { JWT_BEARER, REGISTRATION_CLIENT, wrapSessionKey } from '@keyward/wire';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { checkClient } from '../gate/client-rules.js';
import { Gate } from '../gate/gate.js';
import { endOf, provenDevice, type Subject } from '../gate/subject.js';
import { noTarget, scopeItems } from '../gate/target.js';
import { startGrant } from '../grants/grant.js';
import { RefreshTokens } from '../grants/refresh-tokens.js';
import { Issuer } from '../issuing/issuer.js';
import { signIn } from '../outcomes/outcomes.js';
import { BrokerRequest } from './broker-request.js';
import { DeviceProofs } from './device-proofs.js';
import { looksLikePrt, type OpenPrt, PrimaryRefreshTokens, type PrtFields } from './primary-refresh-tokens.js';
import { UserAssertions } from './user-assertions.js';

export interface PrtReply extends PrtFields {
  token_type: 'pop';
  session_key_jwe: string;
  id_token: string;
}

/** MS-OAPXBC 3.2.5.1.2: a registered device asks for a primary refresh token. */
export class RequestPrt extends BrokerRequest<PrtReply> {}

interface Proof {
  subject: Subject;
  event?: Change;
  /** The device's own earlier PRT, whose line the new one continues. */
  earlier?: OpenPrt;
}

@CommandHandler(RequestPrt)
export class RequestPrtHandler implements ICommandHandler<RequestPrt> {
  constructor(
    private readonly devices: DeviceProofs,
    private readonly assertions: UserAssertions,
    private readonly refreshTokens: RefreshTokens,
    private readonly prts: PrimaryRefreshTokens,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
  ) {}

  async execute(request: RequestPrt): Promise<PrtReply> {
    const { call, jwt } = request;
    const device = await this.devices.verify(call, jwt);
    const client = request.client();
    // Windows sends this after a failed set-up, and recovers only from this answer.
    if (client.key === REGISTRATION_CLIENT) {
      throw new Refusal('interaction_required', 'the registration client must use the authorization endpoint', {
        status: 401,
      });
    }
    checkClient(call.realm, client, 'prt');
    const scopes = scopeItems(request.required('scope'));
    if (!scopes.includes('aza') || !scopes.includes('openid'))
      throw new Refusal('invalid_scope', 'the scope must contain aza and openid');
    const asksKdf2 = jwt.kdfVersion === 2 && call.realm.level >= 3;

    const { subject, event, earlier } = await this.authenticateUser(request, device);
    const approval = await this.gate.authorize(call, {
      client,
      way: 'prt',
      target: noTarget(call.realm, client),
      subject,
    });

    const sessionKey = randomBytes(32);
    const keys = { sessionKey: sessionKey.toString('base64'), kdf2: asksKdf2 || earlier?.prt.kdf2 === true };
    const session_key_jwe = wrapSessionKey(sessionKey, keyMaterialOf(device));
    const lineEnds = endOf(subject);
    const start = (): { fields: PrtFields; event: Change } => {
      const { id, change } = startGrant('PrtIssued', client, approval.principal.subject, lineEnds);
      return { fields: this.prts.seal(call.realm, { grantId: id, ...keys }, lineEnds), event: change };
    };
    const issued = earlier
      ? this.prts.renew(call, approval, { ...earlier, prt: { ...earlier.prt, ...keys } })
      : start();
    const id_token = await this.issuer.issueIdToken(call, approval, {
      changes: event ? [event, issued.event] : [issued.event],
    });
    return { token_type: 'pop', ...issued.fields, session_key_jwe, id_token };
  }

  private async authenticateUser(request: RequestPrt, device: Device): Promise<Proof> {
    const { call } = request;
    const grantType = request.required('grant_type');
    if (grantType === 'refresh_token') return this.byRefreshToken(request, device);
    if (grantType !== 'password' && grantType !== JWT_BEARER) {
      throw new Refusal('invalid_request', `the claim grant_type must be password, refresh_token or ${JWT_BEARER}`);
    }
    const { user, factor } =
      grantType === 'password'
        ? await this.gate.password(call, request.required('username'), request.required('password'))
        : await this.assertions.verify(call, request.required('assertion'), device);
    return signIn(call, user, factor, provenDevice(device));
  }

  private async byRefreshToken(request: RequestPrt, device: Device): Promise<Proof> {
    const text = request.required('refresh_token');
    const earlier = looksLikePrt(text) ? await this.prts.open(request.call, text) : undefined;
    const { subject } = (
      earlier ?? (await this.refreshTokens.open(request.call, text, ({ settings }) => settings.broker))
    ).grant;
    if (subject.viaDeviceCode)
      throw new Refusal('invalid_grant', 'a token from the device code grant cannot become a PRT');
    if (subject.device && subject.device.id !== device.id)
      throw new Refusal('invalid_grant', 'the token is bound to another device');
    return { subject: { ...subject, device: { ...(subject.device ?? provenDevice(device)), proven: true } }, earlier };
  }
}
