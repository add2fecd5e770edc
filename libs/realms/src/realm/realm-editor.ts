import { randomBytes } from 'node:crypto';
import { type LedgerTransaction, PersonalData, Vault } from '@keyward/event-store';
import { Conflict } from '@keyward/platform';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { BUILT_IN_CLIENTS } from '../clients/built-in-clients.js';
import { Clients } from '../clients/client.js';
import { KeyRotation } from '../signing-keys/key-rotation.js';
import { Host, Hosts } from './host.js';
import { RealmKeys } from './realm-keys.js';
import { type RealmRecord, RealmRecords } from './realm-record.js';
import { hostsOf, type RealmSettings } from './realm-settings.js';

function randomDomainSid(): string {
  const random = randomBytes(12);
  return `S-1-5-21-${[0, 4, 8].map((at) => random.readUInt32LE(at)).join('-')}`;
}

/** Changes a realm's own stream, and what must change with it. */
@Injectable()
export class RealmEditor {
  constructor(
    private readonly vault: Vault,
    private readonly personalData: PersonalData,
    private readonly rotation: KeyRotation,
  ) {}

  async create(tx: LedgerTransaction, name: string, settings: RealmSettings): Promise<RealmRecord> {
    await this.personalData.createKeys(tx.sql, tx.realmId, [tx.realmId]);
    const secretId = await this.vault.put(tx.sql, tx.realmId, randomBytes(32));
    const created = { type: 'RealmCreated', name, domainSid: randomDomainSid(), secretId, settings } as const;
    const realm = await tx.append(RealmRecords.start(created, tx.realmId));
    await this.claimHosts(tx, settings);
    await this.rotation.ensure(tx, realm, 'RS256');
    for (const client of BUILT_IN_CLIENTS)
      await tx.append(Clients.start({ type: 'ClientConfigured', settings: client }));
    return realm;
  }

  async configure(tx: LedgerTransaction, realm: RealmRecord, settings: RealmSettings): Promise<RealmRecord> {
    if (isSame(realm.settings, settings)) return realm;
    await this.claimHosts(tx, settings);
    return tx.append(RealmRecords.change(realm, { type: 'RealmConfigured', settings }));
  }

  async setKeytab(tx: LedgerTransaction, realm: RealmRecord, keytab: Buffer | undefined): Promise<RealmRecord> {
    const current = realm.keytabId ? await this.vault.read(tx.sql, realm.id, realm.keytabId) : undefined;
    if (current?.toString('hex') === keytab?.toString('hex')) return realm;
    await this.vault.destroy(tx.sql, realm.id, [realm.keytabId]);
    const keytabId = keytab ? await this.vault.put(tx.sql, realm.id, keytab) : null;
    return tx.append(RealmRecords.change(realm, { type: 'KeytabSet', keytabId }));
  }

  async keysOf(tx: LedgerTransaction, realm: RealmRecord): Promise<RealmKeys> {
    return new RealmKeys(await this.vault.read(tx.sql, realm.id, realm.secretId));
  }

  private async claimHosts(tx: LedgerTransaction, settings: RealmSettings): Promise<void> {
    const wanted = new Set(hostsOf(settings));
    for (const claimed of await tx.all(Host)) {
      if (!wanted.delete(claimed.host)) await tx.append(Hosts.change(claimed, { type: 'HostReleased' }));
    }
    for (const host of [...wanted].sort()) {
      await tx.sql.lock(`host ${host}`);
      if (await tx.sql.manager.existsBy(Host, { host }))
        throw new Conflict(`the host ${host} belongs to another realm`);
      await tx.append(Hosts.start({ type: 'HostClaimed', host }));
    }
  }
}
