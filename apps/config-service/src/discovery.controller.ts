import { InvalidInput, NotFound, queryTextOf } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { Controller, Get, Header, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { openIdConfigurationOf } from './openid-configuration.js';

const TRUSTED_REALM = 'http://schemas.microsoft.com/rel/trusted-realm';
const ISSUER = 'http://openid.net/specs/connect/1.0/issuer';

const OpenToAll = (): MethodDecorator => Header('access-control-allow-origin', '*');

@Controller()
export class DiscoveryController {
  @Get('adfs/.well-known/openid-configuration')
  @OpenToAll()
  configuration(@InRealm() { realm }: Call): object {
    return openIdConfigurationOf(realm);
  }

  @Get('adfs/discovery/keys')
  @OpenToAll()
  keys(@InRealm() { realm }: Call): object {
    return { keys: realm.signingKeys.all.map(({ jwk }) => jwk) };
  }

  /** RFC 7033. MSAL.NET validates an authority here. The answer never depends on whether a user exists. */
  @Get(['.well-known/webfinger', 'adfs/.well-known/webfinger'])
  @OpenToAll()
  @Header('content-type', 'application/jrd+json')
  webFinger(@InRealm() { realm }: Call, @Req() request: FastifyRequest): object {
    const query = new URLSearchParams(queryTextOf(request));
    const [subject, wanted] = [query.get('resource'), query.getAll('rel')];
    if (!subject) throw new InvalidInput('the parameter resource is missing');
    const origins = realm.settings.hosts.flatMap((host) => [
      `https://${host}`,
      `https://${new URL(`https://${host}`).hostname}`,
    ]);
    const isOurs = origins.includes(subject.toLowerCase().replace(/\/$/, ''));
    if (!isOurs && !subject.startsWith('acct:')) throw new NotFound('such resource', 'in this realm');
    const links = [...(isOurs ? [{ rel: TRUSTED_REALM, href: subject }] : []), { rel: ISSUER, href: realm.issuer }];
    return { subject, links: links.filter(({ rel }) => wanted.length === 0 || wanted.includes(rel)) };
  }
}
