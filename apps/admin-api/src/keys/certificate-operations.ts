import {
  addressOf,
  Authority,
  authorityPurpose,
  AuthorityRegistry,
  chainOf,
  foldSerial,
  IssuedCertificate,
  revocationReason,
  Revocations,
  ROLL_OVER,
} from '@keyward/pki';
import { invalidField, Jobs, line } from '@keyward/platform';
import type { Realm } from '@keyward/realms';
import { toPem } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { pageOf, paging, searching } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { aUser } from '../people/user-view.js';

const text = z.string();
const authority = named(
  'Authority',
  z.object({
    id: text,
    purpose: text,
    status: text,
    createdAt: z.date(),
    csr: text.optional(),
    chain: text.optional(),
    notAfter: z.date().optional(),
    crlUrl: text.optional(),
  }),
);
const certificate = named(
  'Certificate',
  z.object({
    serial: text,
    thumbprint: text,
    profile: text,
    authorityId: text,
    userId: text,
    deviceId: text.nullable(),
    helloKeyId: text.nullable(),
    notAfter: z.date(),
    revokedAt: z.date().nullable(),
    reason: text.nullable(),
  }),
);

function authorityView({ settings }: Realm, row: Authority): z.output<typeof authority> {
  const [{ id, purpose, status, csr, createdAt }, chain] = [row, chainOf(row)];
  const details =
    status === 'pending'
      ? { csr: toPem('CERTIFICATE REQUEST', Buffer.from(csr!, 'base64')) }
      : {
          chain: chain.map(({ pem }) => pem).join(''),
          notAfter: chain[0]!.notAfter,
          crlUrl: addressOf(settings, row, 'crl'),
        };
  return { id, purpose, status, createdAt, ...details };
}

const certificateView = (row: IssuedCertificate): z.output<typeof certificate> => certificate.parse(row);

@Injectable()
export class CertificateOperations {
  constructor(
    private readonly authorities: AuthorityRegistry,
    private readonly revocations: Revocations,
    private readonly jobs: Jobs,
  ) {}

  readonly operations = [
    operation({
      name: 'authorities',
      route: 'GET /realms/:realm/authorities',
      needs: 'auditor',
      about: 'Lists the CAs, each with its chain or its pending CSR.',
      input: paging,
      output: pageOf(authority),
      run: (input, call) => call.page(Authority, (row) => authorityView(call.realm, row), input),
    }),
    operation({
      name: 'rollOverAuthority',
      route: 'POST /realms/:realm/authorities',
      needs: 'administrator',
      about: 'Makes the successor of a CA. A subordinate one waits for its chain.',
      creates: true,
      input: { purpose: authorityPurpose, subordinate: z.boolean().default(false) },
      output: authority,
      run: async (input, call) => {
        if (input.subordinate && input.purpose !== 'logon')
          throw invalidField('subordinate', 'only the logon CA can be subordinate');
        const { realmId, ...by } = call.origin;
        const { id } = await this.jobs.request(realmId, ROLL_OVER, { by, ...input });
        return authorityView(call.realm, await call.one(Authority, id));
      },
    }),
    operation({
      name: 'importAuthorityChain',
      route: 'PUT /realms/:realm/authorities/:authority/chain',
      needs: 'administrator',
      about: "Imports a subordinate CA's chain.",
      input: { authority: line(), pem: text },
      output: authority,
      run: async ({ authority: id, pem }, call) =>
        authorityView(call.realm, await this.authorities.importChain(call.origin, id, pem)),
    }),
    operation({
      name: 'certificates',
      route: 'GET /realms/:realm/certificates',
      needs: 'auditor',
      about: "Lists issued certificates, or one user's. It searches serials.",
      input: { ...searching, user: aUser.user.optional() },
      output: pageOf(certificate),
      run: async ({ user, ...input }, call) =>
        call.page(IssuedCertificate, certificateView, {
          ...input,
          keys: ['serial'],
          fold: foldSerial,
          equal: { user_id: user && (await call.user(user)).id },
        }),
    }),
    operation({
      name: 'revokeCertificate',
      route: 'POST /realms/:realm/certificates/:serial/revocation',
      needs: 'administrator',
      about: 'Revokes a certificate.',
      input: { serial: line(), reason: revocationReason.default('unspecified') },
      output: certificate,
      run: async ({ serial, reason }, call) =>
        certificateView(await this.revocations.revoke(call.origin, serial, reason)),
    }),
  ];
}
