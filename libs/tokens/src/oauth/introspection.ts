import { foldCase, toSeconds } from '@keyward/platform';
import { type Call, type Client, unlessRefused } from '@keyward/realms';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { RefreshTokens } from '../grants/refresh-tokens.js';
import { AccessTokens } from '../issuing/access-tokens.js';
import { subjectIdOf } from '../issuing/claims.js';

/** RFC 7662. A token is active only if the gate would pass it now, and only its own client or resource is told so. */
export class Introspect extends ClientRequest {}

@CommandHandler(Introspect)
export class IntrospectHandler implements ICommandHandler<Introspect> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly accessTokens: AccessTokens,
    private readonly refreshTokens: RefreshTokens,
    private readonly gate: Gate,
  ) {}

  async execute(request: Introspect): Promise<object> {
    const caller = await this.clients.authenticateConfidential(request, 'bearer');
    const [call, text] = [request.call, request.required('token')];
    const about = await unlessRefused(
      text.includes('.') ? this.accessToken(call, caller, text) : this.refreshToken(call, caller, text),
    );
    return { ...about, active: about !== undefined };
  }

  private async accessToken(call: Call, caller: Client, text: string): Promise<object | undefined> {
    const { claims, client, target } = await this.accessTokens.verify(call, text, 'invalid_token');
    if (client !== caller && foldCase(target.resource.id) !== caller.key) return undefined;
    return { ...claims, token_type: 'Bearer', client_id: claims.appid, scope: claims.scp, username: claims.upn };
  }

  private async refreshToken(call: Call, caller: Client, text: string): Promise<object | undefined> {
    const opened = await this.refreshTokens.peek(call.realm, text);
    const { token, grant } = opened;
    if (grant.clientId !== caller.id || this.refreshTokens.isReplaced(call.realm, opened)) return undefined;
    const { user } = await this.gate.admit(call, grant.subject);
    return {
      client_id: caller.settings.id,
      scope: token.asked.scope || undefined,
      sub: subjectIdOf(call.realm, caller, user.id),
      username: user.profile.upn,
      exp: toSeconds(+grant.expiresAt),
    };
  }
}
