import { InvalidInput, line, parseInput, readJson, Settings } from '@keyward/platform';
import { ADMIN_RESOURCE, AdminAddress, CONSOLE_CLIENT, normalHost, type Realm, Realms, Refusal } from '@keyward/realms';
import { CodeGrant } from '@keyward/tokens';
import { Controller, Get, Header, HttpCode, Param, Post, Req, Res } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { bearerOf } from '../access/callers.js';
import { CONSOLE } from '../routes.js';
import { type Assets, readAssets } from './assets.js';

/** The component library sets styles inline. Scripts come only from here. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/** The console's files, and its sign-in: the code flow with PKCE, at the realm of whoever signs in. */
@Controller(CONSOLE)
export class ConsoleController {
  private assets?: Assets;

  constructor(
    private readonly realms: Realms,
    private readonly commands: CommandBus,
    private readonly address: AdminAddress,
    private readonly settings: Settings,
  ) {}

  @Get('sign-in/:realm')
  async endpoints(@Param('realm') name: string): Promise<object> {
    const realm = await this.realmNamed(name);
    const query = (more: object): string => new URLSearchParams({ client_id: CONSOLE_CLIENT, ...more }).toString();
    return {
      authorize: realm.url(
        `/adfs/oauth2/authorize?${query({ response_type: 'code', resource: ADMIN_RESOURCE, redirect_uri: this.callback })}`,
      ),
      logout: realm.url(`/adfs/oauth2/logout?${query({ post_logout_redirect_uri: this.address.url(CONSOLE) })}`),
    };
  }

  @Post('sign-in/:realm')
  @HttpCode(200)
  @Header('cache-control', 'no-store')
  async redeem(@Param('realm') name: string, @Req() request: FastifyRequest): Promise<{ token: string }> {
    const { code, verifier } = parseInput(
      z.object({ code: line(8192), verifier: line() }),
      await readJson(request, this.settings),
    );
    const call = await this.realms.callIn((await this.realmNamed(name)).id, request);
    const form = {
      grant_type: 'authorization_code',
      client_id: CONSOLE_CLIENT,
      redirect_uri: this.callback,
      code,
      code_verifier: verifier,
    };
    const { access_token } = await this.commands
      .execute(new CodeGrant(call, form, undefined))
      .catch((error: unknown) => {
        throw error instanceof Refusal ? new InvalidInput(error.message) : error;
      });
    return { token: bearerOf('user', call.realm, String(access_token)) };
  }

  /** Any path that is no file gets the page, which routes by itself. */
  @Get(['', '*'])
  file(@Res() reply: FastifyReply): void {
    const { url, headers } = reply.request;
    // The sign-in returns to the admin address, and the browser keeps its state for each origin.
    if (normalHost(headers.host ?? '') !== this.address.host)
      return void reply.status(302).redirect(this.address.url(url.startsWith('/') ? url : CONSOLE));
    this.assets ??= readAssets();
    const asset = this.assets.get(url.slice(CONSOLE.length + 1));
    const { type, plain, gzipped } = asset ?? this.assets.get('index.html')!;
    const cache = type.startsWith('text/html') ? 'no-store' : 'max-age=31536000, immutable';
    reply.type(type).headers({
      'cache-control': cache,
      'content-security-policy': POLICY,
      'referrer-policy': 'no-referrer',
      vary: 'accept-encoding',
    });
    reply.send(
      headers['accept-encoding']?.includes('gzip') ? (reply.header('content-encoding', 'gzip'), gzipped) : plain,
    );
  }

  private get callback(): string {
    return this.address.url(`${CONSOLE}/callback`);
  }

  private realmNamed(name: string): Promise<Realm> {
    return this.realms.named(name.toLowerCase());
  }
}
