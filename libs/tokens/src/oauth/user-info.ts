import { type Call, Refusal } from '@keyward/realms';
import { USERINFO_RESOURCE } from '@keyward/wire';
import { type IQueryHandler, Query, QueryHandler } from '@nestjs/cqrs';
import { AccessTokens } from '../issuing/access-tokens.js';
import { profileClaims, subjectIdOf } from '../issuing/claims.js';

/** OpenID Connect Core 5.3. */
export class UserInfo extends Query<object> {
  constructor(
    readonly call: Call,
    readonly accessToken: string | undefined,
  ) {
    super();
  }
}

@QueryHandler(UserInfo)
export class UserInfoHandler implements IQueryHandler<UserInfo> {
  constructor(private readonly accessTokens: AccessTokens) {}

  async execute({ call, accessToken }: UserInfo): Promise<object> {
    const { client, target, principal } = await this.accessTokens.verify(call, accessToken, 'invalid_token');
    if (!principal) throw new Refusal('invalid_token', 'the access token is not for a user');
    if (target.resource.id !== USERINFO_RESOURCE && !target.protocolScopes.includes('openid')) {
      throw new Refusal('invalid_token', 'the access token lacks the scope openid');
    }
    return {
      sub: subjectIdOf(call.realm, client, principal.user.id),
      ...profileClaims(principal.user, target.protocolScopes),
    };
  }
}
