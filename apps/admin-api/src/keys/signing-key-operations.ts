import { ApiKey } from '@keyward/directory';
import { Authority, chainOf } from '@keyward/pki';
import { Clock, DAY } from '@keyward/platform';
import { certificateOfPem, KeyRotation, SigningKey } from '@keyward/realms';
import { Certificate } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { AdminCall } from '../operation/admin-call.js';
import { pageOf, paging } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';

const signingKey = named(
  'SigningKey',
  z.object({ id: z.string(), algorithm: z.string(), signsFrom: z.date(), notAfter: z.date(), certificate: z.string() }),
);
const expiry = named('Expiry', z.object({ kind: z.string(), name: z.string(), expiresAt: z.date() }));

function viewOf({ id, algorithm, signsFrom, certificate }: SigningKey): z.output<typeof signingKey> {
  const { notAfter, pem } = new Certificate(Buffer.from(certificate, 'base64'));
  return { id, algorithm, signsFrom, notAfter, certificate: pem };
}

async function expiriesOf(call: AdminCall): Promise<z.output<typeof expiry>[]> {
  const {
    clients,
    settings: { certificates },
  } = call.realm;
  const pems = (kind: string, name: string, all: string[]): z.output<typeof expiry>[] =>
    all.map((pem) => ({ kind, name, expiresAt: certificateOfPem(pem).notAfter }));
  return [
    ...(await call.all(ApiKey)).map(({ name, expiresAt }) => ({ kind: 'API key', name, expiresAt })),
    ...(await call.all(Authority, { status: 'issuing' })).map((ca) => ({
      kind: 'CA',
      name: ca.purpose,
      // An imported chain may hold an issuer that expires before the CA does.
      expiresAt: new Date(Math.min(...chainOf(ca).map(({ notAfter }) => +notAfter))),
    })),
    ...(await call.all(SigningKey))
      .map(viewOf)
      .map(({ algorithm, notAfter }) => ({ kind: 'Signing key', name: algorithm, expiresAt: notAfter })),
    ...[...clients.values()].flatMap(({ settings }) =>
      pems('Client certificate', settings.id, settings.signCertificates),
    ),
    ...pems(
      'Trusted CA',
      'certificates.trustedAuthorities',
      certificates.trustedAuthorities.map(({ certificate }) => certificate),
    ),
    ...pems('Key receipt signer', 'certificates.keyReceipts', certificates.keyReceipts?.signers ?? []),
  ];
}

@Injectable()
export class SigningKeyOperations {
  constructor(
    private readonly rotation: KeyRotation,
    private readonly clock: Clock,
  ) {}

  readonly operations = [
    operation({
      name: 'signingKeys',
      route: 'GET /realms/:realm/signing-keys',
      needs: 'auditor',
      about: 'Lists the published signing keys.',
      input: paging,
      output: pageOf(signingKey),
      run: (input, call) => call.page(SigningKey, viewOf, input),
    }),
    operation({
      name: 'rotateSigningKeys',
      route: 'POST /realms/:realm/signing-keys/rotation',
      needs: 'administrator',
      about: 'Rotates the signing keys. `compromised` withdraws the old ones at once.',
      input: { compromised: z.boolean().default(false) },
      run: async ({ compromised }, call) => {
        await call.transact((tx) => this.rotation.rotate(tx, call.realm.record, compromised));
      },
    }),
    operation({
      name: 'expiries',
      route: 'GET /realms/:realm/expiries',
      needs: 'auditor',
      about: 'Lists the keys and certificates that expire within some days.',
      input: { days: z.int().min(0).max(36_500).default(90) },
      output: pageOf(expiry),
      run: async ({ days }, call) => ({
        items: (await expiriesOf(call))
          .filter(({ expiresAt }) => +expiresAt < this.clock.now() + days * DAY)
          .sort((a, b) => +a.expiresAt - +b.expiresAt),
      }),
    }),
  ];
}
