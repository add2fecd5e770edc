import { Ledger, type LedgerTransaction, type Origin } from '@keyward/event-store';
import { Clock, Conflict, Database, InvalidInput, Jobs, NotFound, Settings, Unavailable } from '@keyward/platform';
import { Certificate, DEFAULT_LIMITS, fromPem, isGuid, Usage, verifiedKeyOfCsr } from '@keyward/wire';
import { SYSTEM_REALM } from '@keyward/realms';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { CREATE_AUTHORITIES, ENSURE_AUTHORITIES } from '../tasks.js';
import { pathTo } from '../trust/certificate-path.js';
import { Authorities, Authority, type AuthorityPurpose } from './authority.js';

export async function retireIssuer(tx: LedgerTransaction, purpose: AuthorityPurpose): Promise<void> {
  for (const authority of await tx.all(Authority, { purpose, status: 'issuing' })) {
    await tx.append(Authorities.change(authority, { type: 'AuthorityRetired' }));
  }
}

/** What any process may do with CAs: all that needs no private key. */
@Injectable()
export class AuthorityRegistry implements OnModuleInit {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly jobs: Jobs,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  onModuleInit(): void {
    this.ledger.on(['RealmCreated'], async ({ sql, origin: { realmId, requestId } }, { data }) => {
      if (data.name !== SYSTEM_REALM)
        await this.jobs.add(sql, CREATE_AUTHORITIES, { realmId, requestId, actor: 'system' });
    });
  }

  all(realmId: string): Promise<Authority[]> {
    return this.database.manager.find(Authority, { where: { realmId }, order: { createdAt: 'ASC', purpose: 'ASC' } });
  }

  /** By id, or by purpose for the one that is issuing. */
  async find(realmId: string, name: string): Promise<Authority | undefined> {
    return (await this.all(realmId)).find(
      ({ id, purpose, status }) => id === name || (purpose === name && status === 'issuing'),
    );
  }

  /** Waits for a new realm's CAs. If no worker is running, they are made when one starts. */
  async awaitCreation({ realmId, actor, requestId }: Origin): Promise<void> {
    if (await this.find(realmId, 'logon')) return;
    await this.jobs.request(realmId, ENSURE_AUTHORITIES, { by: { actor, requestId } }).catch((error: unknown) => {
      if (!(error instanceof Unavailable)) throw error;
    });
  }

  /** Takes the certificate that the customer's CA made from our CSR, with its chain up to the root, in any order. */
  importChain(origin: Origin, id: string, pem: string): Promise<Authority> {
    const given = fromPem('CERTIFICATE', pem).map(
      (der) => new Certificate(der, 'a certificate of the chain', this.settings.maxNesting),
    );
    return this.ledger.transact(origin, async (tx) => {
      const authority = isGuid(id) ? await tx.find(Authority, id) : undefined;
      if (!authority) throw new NotFound('CA', id);
      if (authority.status !== 'pending') throw new Conflict('this CA already has its certificate');
      const key = verifiedKeyOfCsr(authority.csr!, DEFAULT_LIMITS);
      const own = given.find(({ publicKey }) => publicKey.equals(key));
      if (!own) throw new InvalidInput("no certificate in the chain has the key of this CA's CSR");
      if (own.pathLength === undefined || !own.allows(Usage.signCertificates | Usage.signCrls)) {
        throw new InvalidInput('the certificate must be a CA certificate that may sign certificates and CRLs');
      }
      const roots = given.filter(({ issuer, subject }) => issuer.equals(subject));
      const path = pathTo(roots, own, given, this.clock.now());
      await retireIssuer(tx, 'logon');
      const chain = path.map(({ der }) => der.toString('base64'));
      return tx.append(Authorities.change(authority, { type: 'AuthorityCertified', chain }));
    });
  }
}
