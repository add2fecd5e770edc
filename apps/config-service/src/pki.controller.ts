import { AuthorityRegistry, chainOf, Crls } from '@keyward/pki';
import { NotFound } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { Controller, Get, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';

@Controller('pki')
export class PkiController {
  constructor(
    private readonly authorities: AuthorityRegistry,
    private readonly crls: Crls,
  ) {}

  /** A CA's id, or `device` or `logon` for the one that is issuing; then `.crt`, `.pem` (the chain) or `.crl`. */
  @Get(':file')
  async file(@InRealm() { realmId }: Call, @Param('file') file: string, @Res() reply: FastifyReply): Promise<void> {
    const [, name, kind] = /^([\w-]+)\.(crt|pem|crl)$/.exec(file.toLowerCase()) ?? [];
    const authority = name ? await this.authorities.find(realmId, name) : undefined;
    if (!authority || authority.status === 'pending') throw new NotFound('such file', 'under /pki/');
    const chain = chainOf(authority);
    if (kind === 'crl')
      reply
        .type('application/pkix-crl')
        .header('cache-control', 'no-cache')
        .send(await this.crls.current(authority));
    else if (kind === 'crt') reply.type('application/pkix-cert').send(chain[0]!.der);
    else reply.type('application/x-pem-file').send(chain.map(({ pem }) => pem).join(''));
  }
}
