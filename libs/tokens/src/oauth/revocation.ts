import { Projections } from '@keyward/event-store';
import { Refusal } from '@keyward/realms';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { unsealPrt } from '../broker/primary-refresh-tokens.js';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Grant } from '../grants/grant.js';
import { REFRESH_TOKEN, RefreshTokens } from '../grants/refresh-tokens.js';
import { AccessTokens } from '../issuing/access-tokens.js';
import { actingAs } from '../outcomes/outcomes.js';

/** RFC 7009, for access tokens, refresh tokens and PRTs. A token that is none of these is no error. */
export class Revoke extends ClientRequest<void> {}

@CommandHandler(Revoke)
export class RevokeHandler implements ICommandHandler<Revoke> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly projections: Projections,
    private readonly accessTokens: AccessTokens,
    private readonly refreshTokens: RefreshTokens,
  ) {}

  async execute(request: Revoke): Promise<void> {
    const client = await this.clients.authenticate(request, 'bearer');
    const [{ realm }, text] = [request.call, request.required('token')];
    const sealed = realm.keys.open(REFRESH_TOKEN, text) ?? unsealPrt(realm, text);
    const grant = sealed && (await this.projections.find(Grant, realm.id, sealed.grantId));
    const accessToken = sealed ? undefined : await this.accessTokens.read(realm, text);
    if ((grant?.clientId ?? accessToken?.client?.id ?? client.id) !== client.id) {
      throw new Refusal('unauthorized_client', 'the token was issued to another client');
    }
    const origin = actingAs(request.call, 'client', client.id);
    if (grant) await this.refreshTokens.revoke(origin, grant.id, 'its client revoked it');
    if (accessToken) await this.accessTokens.revoke(origin, accessToken);
  }
}
