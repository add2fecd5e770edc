import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { targetOf } from '../gate/target.js';
import { Issuer, type TokenReply } from '../issuing/issuer.js';
import { signIn } from '../outcomes/outcomes.js';

/** RFC 6749 4.3. */
export class PasswordGrant extends ClientRequest<TokenReply> {}

@CommandHandler(PasswordGrant)
export class PasswordGrantHandler implements ICommandHandler<PasswordGrant> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
  ) {}

  async execute(request: PasswordGrant): Promise<TokenReply> {
    const { call, form } = request;
    const client = await this.clients.authenticate(request, 'password');
    const target = targetOf(call.realm, client, form);
    const { user, factor } = await this.gate.password(call, request.required('username'), request.required('password'));
    const { subject, event } = signIn(call, user, factor);
    const approval = await this.gate.authorize(call, { client, way: 'password', target, subject });
    return this.issuer.issueUnderNewGrant(call, approval, { changes: [event] });
  }
}
