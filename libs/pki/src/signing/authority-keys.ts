import { createPrivateKey } from 'node:crypto';
import { type LedgerTransaction, openRing, Safe } from '@keyward/event-store';
import { Clock, Database, DAY, MINUTE, Settings } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import {
  Certificate,
  encodeName,
  exportPkcs8,
  extensions,
  generateRsaKey,
  selfSign,
  signContent,
  signCsr,
  type Signer,
  Usage,
} from '@keyward/wire';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Authorities, Authority, type AuthorityPurpose, authorityPurpose, chainOf } from '../authorities/authority.js';
import { retireIssuer } from '../authorities/authority-registry.js';

export const BACKDATING = 10 * MINUTE;

const PROFILES = {
  device: { commonName: 'MS-Organization-Access', days: 30 * 365 },
  logon: { commonName: 'Keyward logon CA', days: 10 * 365 },
};

/** Makes and opens the keys of CAs. They are sealed under KEYWARD_CA_KEY, which the master key does not open. */
@Injectable()
export class AuthorityKeys extends Safe implements OnModuleInit {
  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    super();
  }

  async onModuleInit(): Promise<void> {
    this.key = await openRing(this.database, 'ca', this.settings.caKey);
  }

  async signerOf({ sql }: LedgerTransaction, authority: Authority): Promise<Signer> {
    const { subject, subjectKeyId } = chainOf(authority)[0]!;
    const key = await this.read(sql, authority.realmId, authority.id);
    return { name: subject, keyId: subjectKeyId, privateKey: createPrivateKey({ key, format: 'der', type: 'pkcs8' }) };
  }

  async issuer(tx: LedgerTransaction, purpose: AuthorityPurpose): Promise<Authority> {
    return (await tx.all(Authority, { purpose, status: 'issuing' }))[0] ?? this.rollOver(tx, purpose);
  }

  async ensure(tx: LedgerTransaction): Promise<void> {
    for (const purpose of authorityPurpose.options) await this.issuer(tx, purpose);
  }

  /** A new self-signed CA takes over. */
  async rollOver(tx: LedgerTransaction, purpose: AuthorityPurpose): Promise<Authority> {
    const { id, signer, realm } = await this.create(tx, purpose);
    const now = this.clock.now();
    const certificate = await selfSign(signer, {
      notBefore: new Date(now - BACKDATING),
      notAfter: new Date(now + PROFILES[purpose].days * DAY),
      extensions: [
        extensions.authority(),
        extensions.keyUsage(Usage.digitalSignature | Usage.signCertificates | Usage.signCrls),
      ],
    });
    const hint = JSON.stringify({ DomainControllerFqdn: new URL(`https://${realm.settings.hosts[0]}`).hostname });
    const provisioningContext =
      purpose === 'device'
        ? signContent(Buffer.from(hint), new Certificate(certificate), signer.privateKey).toString('base64')
        : null;
    await retireIssuer(tx, purpose);
    return tx.append(
      Authorities.start(
        { type: 'AuthorityCreated', purpose, certificate: certificate.toString('base64'), provisioningContext },
        id,
      ),
    );
  }

  /** The present logon CA goes on issuing until the new one's chain is imported. */
  async requestSubordinate(tx: LedgerTransaction): Promise<Authority> {
    const { id, signer } = await this.create(tx, 'logon');
    return tx.append(
      Authorities.start({ type: 'AuthorityRequested', csr: (await signCsr(signer)).toString('base64') }, id),
    );
  }

  private async create(
    tx: LedgerTransaction,
    purpose: AuthorityPurpose,
  ): Promise<{ id: string; signer: Signer; realm: RealmRecord }> {
    const realm = (await tx.find(RealmRecord, tx.realmId))!;
    const { privateKey } = await generateRsaKey();
    const id = await this.put(tx.sql, realm.id, exportPkcs8(privateKey));
    const name = encodeName([
      ['CN', PROFILES[purpose].commonName],
      ['OU', id],
      ['DC', realm.name],
    ]);
    return { id, signer: { name, privateKey }, realm };
  }
}
