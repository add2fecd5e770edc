import type { LedgerTransaction } from '@keyward/event-store';
import { Clock, DAY, SECOND } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import { signCrl } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { IsNull, MoreThan, Not } from 'typeorm';
import { Authority } from '../authorities/authority.js';
import { Crls } from '../certificates/crls.js';
import { IssuedCertificate, REASON_CODES } from '../certificates/issued-certificate.js';
import { AuthorityKeys, BACKDATING } from './authority-keys.js';

/** RFC 5280 3.3: an entry stays until a CRL has been issued after the certificate's end. */
const LISTED_PAST_EXPIRY = 30 * DAY;

@Injectable()
export class CrlSigner {
  constructor(
    private readonly keys: AuthorityKeys,
    private readonly crls: Crls,
    private readonly clock: Clock,
  ) {}

  /** Does nothing if the CRL is current. The ledger's lock keeps out revocations and other signers meanwhile. */
  async renew(tx: LedgerTransaction, authorityId: string): Promise<void> {
    const authority = (await tx.find(Authority, authorityId))!;
    const state = await this.crls.stateOf(tx.sql, authority);
    if (!state.stale) return;
    const now = this.clock.now();
    const lifetime = (await tx.find(RealmRecord, tx.realmId))!.settings.certificates.crlLifetime * SECOND;
    const notAfter = MoreThan(new Date(now - LISTED_PAST_EXPIRY));
    const revoked = await tx.all(IssuedCertificate, { authorityId, notAfter, revokedAt: Not(IsNull()) });
    const number = (state.number ?? 0) + 1;
    const der = await signCrl(await this.keys.signerOf(tx, authority), {
      number,
      thisUpdate: new Date(now - BACKDATING),
      nextUpdate: new Date(now + lifetime),
      revoked: revoked.map(({ serial, revokedAt, reason }) => ({
        serial,
        at: revokedAt!,
        reason: REASON_CODES[reason!],
      })),
    });
    await this.crls.save(tx.sql, { ...state, number, der }, new Date(now + lifetime / 2), new Date(now + lifetime));
  }
}
