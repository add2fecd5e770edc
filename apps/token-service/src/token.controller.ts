import { credentialsOf, NO_STORE, readForm, Settings } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { type ClientRequest, Introspect, Revoke, StartDeviceCode, UserInfo } from '@keyward/tokens';
import { Controller, Get, Options, Post, Res, UseFilters } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { FastifyReply } from 'fastify';
import { allowOrigin } from './cors.js';
import { grantOf } from './grant-of.js';
import { OAuthFilter } from './oauth.filter.js';

/** A broker's encrypted reply is a bare JWE, yet has this type too (MS-OAPXBC 4.3). */
function send(call: Call, reply: FastifyReply, body: unknown): void {
  allowOrigin(call, reply).status(200).headers(NO_STORE).type('application/json;charset=UTF-8');
  reply.send(Buffer.from(typeof body === 'string' ? body : JSON.stringify(body ?? {})));
}

@Controller('adfs')
@UseFilters(OAuthFilter)
export class TokenController {
  constructor(
    private readonly commands: CommandBus,
    private readonly queries: QueryBus,
    private readonly settings: Settings,
  ) {}

  @Post('oauth2/token')
  async token(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    const form = await readForm(reply.request, this.settings);
    send(
      call,
      reply,
      await this.commands.execute(grantOf(call, form, reply.request.headers.authorization, this.settings)),
    );
  }

  @Post('oauth2/devicecode')
  deviceCode(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    return this.run(StartDeviceCode, call, reply);
  }

  @Post('oauth2/introspect')
  introspect(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    return this.run(Introspect, call, reply);
  }

  @Post('oauth2/revoke')
  revoke(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    return this.run(Revoke, call, reply);
  }

  @Get('userinfo')
  async userInfo(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    send(call, reply, await this.queries.execute(new UserInfo(call, credentialsOf(reply.request, 'Bearer'))));
  }

  @Post('userinfo')
  async userInfoByPost(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    const token = credentialsOf(reply.request, 'Bearer') ?? (await readForm(reply.request, this.settings)).access_token;
    send(call, reply, await this.queries.execute(new UserInfo(call, token)));
  }

  @Options(['oauth2/token', 'oauth2/devicecode', 'oauth2/revoke', 'userinfo'])
  preflight(@InRealm() call: Call, @Res() reply: FastifyReply): void {
    const headers = {
      'access-control-allow-methods': 'GET, POST',
      'access-control-allow-headers': 'authorization, content-type, *',
      'access-control-max-age': 600,
    };
    allowOrigin(call, reply).status(204).headers(headers).send();
  }

  private async run(
    Request: new (...parts: ConstructorParameters<typeof ClientRequest>) => ClientRequest<unknown>,
    call: Call,
    reply: FastifyReply,
  ): Promise<void> {
    const form = await readForm(reply.request, this.settings);
    send(call, reply, await this.commands.execute(new Request(call, form, reply.request.headers.authorization)));
  }
}
