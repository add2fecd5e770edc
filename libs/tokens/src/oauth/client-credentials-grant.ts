import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { targetOf } from '../gate/target.js';
import { Issuer, type TokenReply } from '../issuing/issuer.js';

/** RFC 6749 4.4. */
export class ClientCredentialsGrant extends ClientRequest<TokenReply> {}

@CommandHandler(ClientCredentialsGrant)
export class ClientCredentialsGrantHandler implements ICommandHandler<ClientCredentialsGrant> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
  ) {}

  async execute(request: ClientCredentialsGrant): Promise<TokenReply> {
    const { call, form } = request;
    const client = await this.clients.authenticateConfidential(request, 'client_credentials');
    const target = targetOf(call.realm, client, form);
    return this.issuer.issue(call, await this.gate.authorize(call, { client, way: 'client_credentials', target }));
  }
}
