import { randomUUID } from 'node:crypto';
import { Batcher, Database, Settings, type Sql } from '@keyward/platform';
import { hmacSha256, seal, unseal } from '@keyward/wire';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { openRing } from './keyring.js';

type Key = [realmId: string, id: string];

async function sealedEntries(sql: Sql, keys: Key[]): Promise<(Buffer | null)[]> {
  const rows = await sql.prepared<{ sealed: Buffer | null }>(
    `SELECT (SELECT sealed FROM vault_entries WHERE realm_id = k.realm_id AND id = k.id)
     FROM unnest($1::uuid[], $2::uuid[]) WITH ORDINALITY k (realm_id, id, n) ORDER BY n`,
    [keys.map(([realmId]) => realmId), keys.map(([, id]) => id)],
  );
  return rows.map(({ sealed }) => sealed);
}

/** Sealed entries under one key. An entry is bound to its realm and id, so a copy of it opens nowhere else. */
export class Safe {
  protected key!: Buffer;

  /** Gives the id by which an event names the entry. */
  async put(sql: Sql, realmId: string, secret: Buffer | string, id: string = randomUUID()): Promise<string> {
    await this.putAll(sql, realmId, new Map([[id, Buffer.from(secret)]]));
    return id;
  }

  async putAll(sql: Sql, realmId: string, secrets: Map<string, Buffer>): Promise<void> {
    const sealed = [...secrets].map(([id, secret]) => seal(this.key, `vault ${realmId} ${id}`, secret));
    const text = 'INSERT INTO vault_entries (realm_id, id, sealed) SELECT $1, * FROM unnest($2::uuid[], $3::bytea[])';
    await sql.prepared(text, [realmId, [...secrets.keys()], sealed]);
  }

  async find(sql: Sql, realmId: string, id: string): Promise<Buffer | undefined> {
    return this.opened(realmId, id, (await sealedEntries(sql, [[realmId, id]]))[0]);
  }

  async read(sql: Sql, realmId: string, id: string): Promise<Buffer> {
    const secret = await this.find(sql, realmId, id);
    if (!secret) throw new Error(`the vault entry ${id} is missing`);
    return secret;
  }

  async destroy(sql: Sql, realmId: string, ids: (string | null)[]): Promise<void> {
    await sql.query('DELETE FROM vault_entries WHERE realm_id = $1 AND id = ANY($2)', [realmId, ids]);
  }

  protected opened(realmId: string, id: string, sealed: Buffer | null | undefined): Buffer | undefined {
    if (!sealed) return undefined;
    const secret = unseal(this.key, `vault ${realmId} ${id}`, sealed);
    if (!secret) throw new Error(`the vault entry ${id} does not open with this key`);
    return secret;
  }
}

/** Every secret but the keys of CAs. */
@Injectable()
export class Vault extends Safe implements OnModuleInit {
  private readonly reads = new Batcher((keys: Key[]) => sealedEntries(this.database, keys));

  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
  ) {
    super();
  }

  async onModuleInit(): Promise<void> {
    this.key = await openRing(this.database, 'master', this.settings.masterKey);
  }

  /** Outside a transaction, concurrent reads share a statement. */
  override async find(sql: Sql, realmId: string, id: string): Promise<Buffer | undefined> {
    return sql === this.database
      ? this.opened(realmId, id, await this.reads.add([realmId, id]))
      : super.find(sql, realmId, id);
  }

  /** A key of the whole installation, which rotating the master key does not change. */
  derive(purpose: string): Buffer {
    return hmacSha256(this.key, `derived ${purpose}`);
  }
}
