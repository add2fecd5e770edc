import { retryOnConflict } from '@keyward/event-store';
import { type Client, Refusal } from '@keyward/realms';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { targetOf } from '../gate/target.js';
import { Grants } from '../grants/grant.js';
import { RefreshTokens } from '../grants/refresh-tokens.js';
import { Issuer, type TokenReply } from '../issuing/issuer.js';

/** RFC 6749 6, with the multi-resource refresh tokens of MS-OAPX 3.2.5.2.1.3. */
export class RefreshGrant extends ClientRequest<TokenReply> {}

@CommandHandler(RefreshGrant)
export class RefreshGrantHandler implements ICommandHandler<RefreshGrant> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly refreshTokens: RefreshTokens,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
  ) {}

  async execute(request: RefreshGrant): Promise<TokenReply> {
    const client = await this.clients.authenticate(request, 'refresh_token');
    return retryOnConflict(() => this.refresh(request, client));
  }

  private async refresh(request: RefreshGrant, client: Client): Promise<TokenReply> {
    const { call, form } = request;
    const { token, grant } = await this.refreshTokens.open(
      call,
      request.required('refresh_token'),
      ({ id }) => id === client.id,
    );
    // At level 1 a refresh token is good for its first resource only.
    const asked = call.realm.level >= 2 ? form : { resource: token.asked.resource, scope: form.scope };
    const target = targetOf(call.realm, client, asked, token.asked);
    const first = call.realm.level >= 2 ? [] : targetOf(call.realm, client, token.asked).scopes;
    if (first.length > 0 && (target.scopes.length === 0 || target.scopes.some((scope) => !first.includes(scope)))) {
      throw new Refusal('invalid_scope', 'the scope is wider than the one first granted');
    }
    const approval = await this.gate.authorize(call, { client, way: 'refresh_token', target, subject: grant.subject });

    // A token that was replaced a moment ago gets its successor again, so two refreshes at once both succeed.
    const rotates = client.settings.rotateRefreshTokens && token.generation === grant.generation;
    return this.issuer.issue(call, approval, {
      sessionId: token.sessionId,
      changes: rotates ? [Grants.change(grant, { type: 'RefreshTokenRotated', userId: grant.userId })] : [],
      refresh: { token: { ...token, generation: grant.generation + Number(rotates) }, expiresAt: +grant.expiresAt },
    });
  }
}
