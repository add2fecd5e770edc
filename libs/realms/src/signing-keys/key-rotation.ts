import { generateKeyPairSync } from 'node:crypto';
import { type LedgerTransaction, Vault } from '@keyward/event-store';
import { Clock, DAY, SECOND, toIso } from '@keyward/platform';
import { encodeName, exportPkcs8, extensions, generateRsaKey, selfSign, Usage } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { RealmRecord } from '../realm/realm-record.js';
import { type Algorithm, isSpent, newestFirst, SigningKey, SigningKeys } from './signing-key.js';

/** The algorithms whose newest key is old enough to get a successor. */
function dueAlgorithms(keys: SigningKey[], { settings }: RealmRecord, now: number): Algorithm[] {
  const newest = new Map(
    keys
      .toSorted(newestFirst)
      .toReversed()
      .map((key) => [key.algorithm, +key.signsFrom]),
  );
  return [...newest]
    .filter(([, since]) => since + settings.signingKeys.rotateAfter * SECOND <= now)
    .map(([name]) => name);
}

/** A key is published first and signs later, and its predecessor stays published until its tokens have expired. */
@Injectable()
export class KeyRotation {
  constructor(
    private readonly vault: Vault,
    private readonly clock: Clock,
  ) {}

  async ensure(tx: LedgerTransaction, realm: RealmRecord, algorithm: Algorithm): Promise<void> {
    if ((await tx.all(SigningKey, { algorithm })).length === 0) await this.publish(tx, realm, algorithm, 0);
  }

  /** With `compromised`, the new keys sign at once and the old ones go, with every token that they signed. */
  async rotate(tx: LedgerTransaction, realm: RealmRecord, compromised: boolean): Promise<void> {
    const keys = await tx.all(SigningKey);
    for (const algorithm of new Set(keys.map((key) => key.algorithm))) {
      await this.publish(tx, realm, algorithm, compromised ? 0 : realm.settings.signingKeys.publishAhead);
    }
    if (compromised) await this.retire(tx, keys);
  }

  isDue(keys: SigningKey[], realm: RealmRecord): boolean {
    const now = this.clock.now();
    return dueAlgorithms(keys, realm, now).length > 0 || keys.some((key) => isSpent(key, keys, now));
  }

  async keepUp(tx: LedgerTransaction, realm: RealmRecord): Promise<void> {
    const [keys, now] = [await tx.all(SigningKey), this.clock.now()];
    await this.retire(
      tx,
      keys.filter((key) => isSpent(key, keys, now)),
    );
    for (const algorithm of dueAlgorithms(keys, realm, now)) {
      await this.publish(tx, realm, algorithm, realm.settings.signingKeys.publishAhead);
    }
  }

  private async publish(
    tx: LedgerTransaction,
    realm: RealmRecord,
    algorithm: Algorithm,
    aheadSeconds: number,
  ): Promise<void> {
    const { privateKey } =
      algorithm === 'RS256' ? await generateRsaKey() : generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const now = this.clock.now();
    const certificate = await selfSign(
      {
        name: encodeName([
          ['CN', 'Token signing'],
          ['O', realm.name],
        ]),
        privateKey,
      },
      {
        notBefore: new Date(now - DAY),
        notAfter: new Date(now + realm.settings.signingKeys.rotateAfter * SECOND + 365 * DAY),
        extensions: [extensions.endEntity(), extensions.keyUsage(Usage.digitalSignature)],
      },
    );
    const id = await this.vault.put(tx.sql, realm.id, exportPkcs8(privateKey));
    const signsFrom = toIso(now + aheadSeconds * SECOND);
    await tx.append(
      SigningKeys.start(
        { type: 'SigningKeyPublished', algorithm, certificate: certificate.toString('base64'), signsFrom },
        id,
      ),
    );
  }

  private async retire(tx: LedgerTransaction, keys: SigningKey[]): Promise<void> {
    await this.vault.destroy(
      tx.sql,
      tx.realmId,
      keys.map(({ id }) => id),
    );
    for (const key of keys) await tx.append(SigningKeys.change(key, { type: 'SigningKeyRetired' }));
  }
}
