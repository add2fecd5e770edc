import { sendExactly } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';

@Controller()
export class PassportController {
  /** MS-PASS 2.2.12. Most clients put https:// in front of DALogin themselves. */
  @Get('rdr/pprdr.asp')
  configuration(@InRealm() { realm }: Call, @Res() reply: FastifyReply): void {
    const fields = {
      DARealm: realm.passport.name,
      DALogin: `${realm.settings.passport.loginUrlWithScheme ? 'https://' : ''}${realm.host}/login2.srf`,
      DAReg: realm.url('/adfs/register'),
      Properties: realm.url('/adfs/account'),
      Privacy: realm.url('/adfs/privacy'),
      GeneralRedir: realm.url('/adfs/ls'),
      Help: realm.url('/adfs/help'),
      ConfigVersion: realm.passport.configVersion,
    };
    const PassportURLs = Object.entries(fields)
      .map((field) => field.join('='))
      .join(',');
    sendExactly(reply, 200, { PassportURLs }, 'The configuration is in the PassportURLs header.');
  }
}
