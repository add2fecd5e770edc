import { randomUUID } from 'node:crypto';
import {
  clientRequestIdOf,
  credentialsOf,
  headerOf,
  InvalidInput,
  NO_STORE,
  queryOf,
  readJson,
  Settings,
} from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { ProvisionKey } from '@keyward/tokens';
import { Controller, Post, Res, UseFilters } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { KeyFilter } from './registration.filters.js';

/** MS-KPP 3.1.5.1.1.3 step 1, and 2.2.1.4. */
function checkHeaders(request: FastifyRequest): void {
  const versions = [queryOf(request)['api-version'], headerOf(request, 'api-version')].filter(Boolean);
  if (versions.length > 1) throw new InvalidInput('api-version must be in the query or in a header, not in both');
  if (versions[0] !== '1.0') throw new InvalidInput('api-version must be 1.0');
  if (!/(^|,)\s*application\/json\s*(;|,|$)/i.test(request.headers.accept ?? '')) {
    throw new InvalidInput('the accept header must be application/json');
  }
}

@Controller()
@UseFilters(KeyFilter)
export class KeyController {
  constructor(
    private readonly commands: CommandBus,
    private readonly settings: Settings,
  ) {}

  @Post('EnrollmentServer/key')
  async provision(@InRealm() call: Call, @Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    // MS-KPP 2.2.1.3: this one is the server's own, even where the client chose the id that is logged.
    if (clientRequestIdOf(request)) reply.header('request-id', randomUUID());
    checkHeaders(request);
    const command = new ProvisionKey(call, credentialsOf(request, 'Bearer'), await readJson(request, this.settings));
    reply
      .status(200)
      .headers(NO_STORE)
      .send(await this.commands.execute(command));
  }
}
