import type { TLSSocket } from 'node:tls';
import { type Origin, type Projected, Projections, Vault } from '@keyward/event-store';
import { Batcher, type Class, Database, HOUR, Listener, Memo, NotFound, type Sql } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { FindOptionsWhere } from 'typeorm';
import { AdminAddress } from '../clients/admin-address.js';
import { Client } from '../clients/client.js';
import { consoleClientOf } from '../clients/console-client.js';
import { Partner } from '../partners/partner.js';
import { Resource } from '../resources/resource.js';
import { normalHost } from '../schemas.js';
import { KeySet } from '../signing-keys/key-set.js';
import { SigningKey } from '../signing-keys/signing-key.js';
import { Realm } from './realm.js';
import { RealmKeys } from './realm-keys.js';
import { RealmRecord } from './realm-record.js';
import { realmName, SYSTEM_REALM } from './realm-settings.js';

interface Head {
  realmId: string;
  position: number;
  configuredAt: number;
}

/** One request to one realm. */
export interface Call extends Origin {
  readonly realm: Realm;
  /** The ledger's position, read after the request arrived. A cached row is used only if it is no older. */
  position: number;
  readonly address: string;
  /** Who the request has turned out to be about, for the record of a refusal. */
  readonly about: { clientId?: string; userId?: string; deviceId?: string };
}

const HEAD = 'realm_id AS "realmId", position, configured_at AS "configuredAt"';

const rowKey = ({ name }: Class, realmId: string, id: string): string => `${name} ${realmId} ${id}`;

/** Some Passport clients send no Host header, so the name in their TLS handshake stands in for it. */
function hostOf({ headers, socket }: FastifyRequest): string {
  return normalHost(headers.host ?? `${(socket as TLSSocket).servername || 'localhost'}:${socket.localPort}`);
}

/**
 * Finds the realm of a request. Each request reads its realm's head, and nothing cached is used unless that head
 * vouches for it. So a change holds on every process from the moment that it is committed.
 */
@Injectable()
export class Realms {
  private readonly heads = new Batcher<string, Head | undefined>((hosts) => this.readHeads(hosts));
  private readonly realms = new Memo<Realm>(5000);
  private readonly rows = new Memo<Projected | undefined>(10_000, HOUR);
  private readonly secrets = new Memo<Buffer | undefined>(20_000);

  constructor(
    private readonly database: Database,
    private readonly projections: Projections,
    private readonly vault: Vault,
    private readonly adminAddress: AdminAddress,
  ) {}

  async callOf(request: FastifyRequest): Promise<Call> {
    const head = await this.heads.add(hostOf(request));
    const call = head && (await this.callAt(head, request));
    const { admin = false } = Listener.of(request.raw).options;
    if (!call || admin !== (call.realm.record.name === SYSTEM_REALM)) throw new NotFound('realm', 'at this host');
    return call;
  }

  /** For a request that names its realm otherwise than by its host. */
  async callIn(realmId: string, request: FastifyRequest): Promise<Call> {
    return this.callAt(await this.headOf(realmId), request);
  }

  private async callAt(head: Head, request: FastifyRequest): Promise<Call> {
    const address = Listener.of(request.raw).addressOf(request.raw);
    const { realmId, position } = head;
    return {
      realm: await this.at(head),
      realmId,
      position,
      address,
      requestId: request.id,
      actor: 'anonymous',
      about: {},
    };
  }

  async byId(realmId: string): Promise<Realm> {
    return this.at(await this.headOf(realmId));
  }

  async named(name: string): Promise<Realm> {
    const record = realmName.safeParse(name).success && (await this.database.manager.findOneBy(RealmRecord, { name }));
    if (!record) throw new NotFound('realm', name);
    return this.byId(record.id);
  }

  async servesName(hostname: string): Promise<boolean> {
    return (await this.database.query("SELECT FROM hosts WHERE split_part(host, ':', 1) = $1", [hostname])).length > 0;
  }

  /** For a request that has just changed the ledger itself. */
  async catchUp(call: Call): Promise<void> {
    call.position = (await this.headOf(call.realmId)).position;
  }

  /** A row of the ledger's projections, no older than the request. */
  row<Row extends Projected>({ realmId, position }: Call, entity: Class<Row>, id: string): Promise<Row | undefined> {
    const load = (): Promise<Row | undefined> => this.projections.find(entity, realmId, id);
    return this.rows.get(rowKey(entity, realmId, id), load, position) as Promise<Row | undefined>;
  }

  /** For a row that this request has read itself, so that `row` gives none older. */
  remember<Row extends Projected>({ realmId, position }: Call, entity: Class<Row>, row: Row): void {
    this.rows.set(rowKey(entity, realmId, row.id), row, position);
  }

  /** A vault entry that the realm's configuration names. Entries never change, though they may be destroyed. */
  secret({ id: realmId }: Realm, id: string): Promise<Buffer | undefined> {
    return this.secrets.get(realmId + id, () => this.vault.find(this.database, realmId, id));
  }

  private async headOf(realmId: string): Promise<Head> {
    const [head] = await this.database.prepared<Head>(`SELECT ${HEAD} FROM ledger_heads WHERE realm_id = $1`, [
      realmId,
    ]);
    if (!head) throw new NotFound('realm', realmId);
    return head;
  }

  private async readHeads(hosts: string[]): Promise<(Head | undefined)[]> {
    const rows = await this.database.prepared<Head & { host: string }>(
      `SELECT host, ${HEAD} FROM hosts JOIN ledger_heads USING (realm_id) WHERE host = ANY($1)`,
      [[...new Set(hosts)]],
    );
    const heads = new Map(rows.map((row) => [row.host, row]));
    return hosts.map((host) => heads.get(host));
  }

  private at(head: Head): Promise<Realm> {
    return this.realms.get(
      head.realmId,
      () => this.database.snapshot((sql) => this.load(sql, head)),
      head.configuredAt,
    );
  }

  private async load(sql: Sql, { realmId, configuredAt }: Head): Promise<Realm> {
    const all = <Row extends Projected>(entity: Class<Row>): Promise<Row[]> =>
      sql.manager.findBy(entity, { realmId } as FindOptionsWhere<Row>);
    const [record] = await all(RealmRecord);
    if (!record) throw new NotFound('realm', realmId);
    return new Realm({
      record,
      configuredAt,
      keys: new RealmKeys(await this.vault.read(sql, realmId, record.secretId)),
      signingKeys: await KeySet.open(await all(SigningKey), (id) => this.vault.read(sql, realmId, id)),
      clients: [...(await all(Client)), consoleClientOf(realmId, this.adminAddress)],
      resources: (await all(Resource)).map(({ settings }) => settings),
      partners: await all(Partner),
    });
  }
}
