import { InvalidInput, queryOf } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { contractOf, toXml } from './device-contract.js';

@Controller('EnrollmentServer')
export class DeviceContractController {
  @Get('contract')
  contract(@InRealm() { realm }: Call, @Res() reply: FastifyReply): void {
    const version = queryOf(reply.request)['api-version'];
    if (version !== '1.0' && version !== '1.2') throw new InvalidInput('api-version must be 1.0 or 1.2');
    const [type] =
      /application\/json|application\/xml|\*\/\*/.exec(reply.request.headers.accept?.toLowerCase() || '*/*') ?? [];
    if (!type) throw new InvalidInput('the Accept header must be application/json or application/xml');
    const contract = contractOf(realm, version);
    reply.header('vary', 'accept');
    if (type === 'application/json') reply.send(contract);
    else reply.type('application/xml; charset=utf-8').send(toXml(contract).text);
  }
}
