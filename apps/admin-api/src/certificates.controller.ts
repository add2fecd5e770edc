import {
  addressOf,
  Authority,
  authorityPurpose,
  AuthorityRegistry,
  chainOf,
  IssuedCertificate,
  revocationReason,
  Revocations,
  ROLL_OVER,
} from '@keyward/pki';
import { Jobs } from '@keyward/platform';
import type { Realm } from '@keyward/realms';
import { toPem } from '@keyward/wire';
import { Get, HttpCode, Param, Post, Put } from '@nestjs/common';
import { z } from 'zod';
import { AdminCall, AdminController, OnRealm, type Page } from './admin-call.js';

const successor = z
  .strictObject({ purpose: authorityPurpose, subordinate: z.boolean().default(false) })
  .refine(({ purpose, subordinate }) => purpose === 'logon' || !subordinate, 'only the logon CA can be subordinate');

function authorityView({ settings }: Realm, authority: Authority): object {
  const { id, purpose, status, csr, createdAt } = authority;
  const chain = chainOf(authority);
  const details =
    status === 'pending'
      ? { csr: toPem('CERTIFICATE REQUEST', Buffer.from(csr!, 'base64')) }
      : {
          chain: chain.map(({ pem }) => pem).join(''),
          notAfter: chain[0]!.notAfter,
          crlUrl: addressOf(settings, authority, 'crl'),
        };
  return { id, purpose, status, createdAt, ...details };
}

const certificateView = ({ realmId, id, version, digest, ...facts }: IssuedCertificate): object => facts;

@AdminController('realms/:realm')
export class CertificatesController {
  constructor(
    private readonly authorities: AuthorityRegistry,
    private readonly revocations: Revocations,
    private readonly jobs: Jobs,
  ) {}

  @Get('authorities')
  listAuthorities(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return call.page(Authority, (authority) => authorityView(call.realm, authority));
  }

  @Post('authorities')
  async rollOver(@OnRealm() call: AdminCall): Promise<object> {
    const { realmId, ...by } = call.origin;
    const { id } = await this.jobs.request(realmId, ROLL_OVER, { by, ...(await call.body(successor)) });
    return authorityView(call.realm, (await this.authorities.find(realmId, id))!);
  }

  @Put('authorities/:authority/chain')
  async importChain(@OnRealm() call: AdminCall, @Param('authority') id: string): Promise<object> {
    const { pem } = await call.body(z.strictObject({ pem: z.string() }));
    return authorityView(call.realm, await this.authorities.importChain(call.origin, id, pem));
  }

  @Get('certificates')
  list(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return call.page(IssuedCertificate, certificateView);
  }

  @Post('certificates/:serial/revocation')
  @HttpCode(200)
  async revoke(@OnRealm() call: AdminCall, @Param('serial') serial: string): Promise<object> {
    const { reason } = await call.body(z.strictObject({ reason: revocationReason.default('unspecified') }));
    return certificateView(await this.revocations.revoke(call.origin, serial, reason));
  }
}
