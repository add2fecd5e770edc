import { Retention } from '@keyward/audit';
import { Lockout } from '@keyward/directory';
import { bySystem, Ledger, type LedgerTransaction } from '@keyward/event-store';
import { Crls, CrlSigner } from '@keyward/pki';
import { Database, Jobs, Log } from '@keyward/platform';
import { KeyRotation, RealmRecord, SigningKey } from '@keyward/realms';
import { Injectable } from '@nestjs/common';

/** What must happen as time passes. Every step is safe to repeat, and to run on several workers at once. */
@Injectable()
export class Upkeep {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly jobs: Jobs,
    private readonly lockout: Lockout,
    private readonly crls: Crls,
    private readonly crlSigner: CrlSigner,
    private readonly rotation: KeyRotation,
    private readonly retention: Retention,
    private readonly log: Log,
  ) {}

  async run(): Promise<void> {
    for (const { realmId, authorityId } of await this.crls.allStale()) {
      await this.inRealm(realmId, (tx) => this.crlSigner.renew(tx, authorityId));
    }
    for (const realm of await this.database.manager.find(RealmRecord)) {
      const keys = await this.database.manager.findBy(SigningKey, { realmId: realm.id });
      if (this.rotation.isDue(keys, realm)) await this.inRealm(realm.id, (tx) => this.rotation.keepUp(tx, realm));
    }
    await this.lockout.sweep();
    await this.jobs.sweep();
    await this.retention.run();
  }

  /** One realm's fault does not hold up the others. */
  private async inRealm(realmId: string, work: (tx: LedgerTransaction) => Promise<void>): Promise<void> {
    await this.ledger
      .transact(bySystem(realmId), work)
      .catch((error: unknown) => this.log.error('upkeep failed', error, { realmId }));
  }
}
