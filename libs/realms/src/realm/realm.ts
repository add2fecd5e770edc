import { foldCase } from '@keyward/platform';
import { type Client, originsOf } from '../clients/client.js';
import type { Partner } from '../partners/partner.js';
import { builtInResources, type ResourceSettings } from '../resources/resource.js';
import type { KeySet } from '../signing-keys/key-set.js';
import type { RealmKeys } from './realm-keys.js';
import type { RealmRecord } from './realm-record.js';
import type { RealmSettings } from './realm-settings.js';

export interface RealmParts {
  record: RealmRecord;
  configuredAt: number;
  keys: RealmKeys;
  signingKeys: KeySet;
  clients: Client[];
  resources: ResourceSettings[];
  partners: Partner[];
}

/** A realm's configuration as it stood at one position of its ledger. It never changes; a newer one replaces it. */
export class Realm {
  readonly id: string;
  readonly record: RealmRecord;
  readonly configuredAt: number;
  readonly settings: RealmSettings;
  readonly keys: RealmKeys;
  readonly signingKeys: KeySet;
  readonly clients: ReadonlyMap<string, Client>;
  /** The web origins of all its clients. */
  readonly origins: ReadonlySet<string>;
  private readonly clientsByName: Map<string, Client>;
  private readonly resources: Map<string, ResourceSettings>;
  private readonly partners: Map<string, Partner>;

  constructor({ record, configuredAt, keys, signingKeys, clients, resources, partners }: RealmParts) {
    this.id = record.id;
    this.record = record;
    this.configuredAt = configuredAt;
    this.settings = record.settings;
    this.keys = keys;
    this.signingKeys = signingKeys;
    this.clients = new Map(clients.map((client) => [client.id, client]));
    this.origins = new Set(clients.flatMap(originsOf));
    this.clientsByName = new Map(clients.map((client) => [client.key, client]));
    this.resources = new Map(
      [...resources, ...builtInResources(this.settings)].map((item) => [foldCase(item.id), item]),
    );
    this.partners = new Map(partners.map((partner) => [partner.key, partner]));
  }

  get displayName(): string {
    return this.settings.displayName ?? this.record.name;
  }

  get level(): number {
    return this.settings.behaviorLevel;
  }

  get host(): string {
    return this.settings.hosts[0]!;
  }

  get issuer(): string {
    return this.url('/adfs');
  }

  get accessTokenIssuer(): string {
    return this.settings.accessTokenIssuer ?? this.issuer;
  }

  /** MS-OIDCE 2.2.3.2. */
  get capabilities(): ('kdf_ver2' | 'winhello_cert' | 'winhello_cert_kr')[] {
    const { helloCertificates, keyReceipts } = this.settings.certificates;
    return [
      this.level >= 3 && ('kdf_ver2' as const),
      this.level >= 2 && helloCertificates && ('winhello_cert' as const),
      this.level >= 3 && helloCertificates && !!keyReceipts && ('winhello_cert_kr' as const),
    ].filter((capability) => capability !== false);
  }

  /** MS-PASS 2.2.12. The version is that of the realm's stream, so it rises with every change to the settings. */
  get passport(): { name: string; configVersion: number } {
    return { name: this.settings.passport.realmName ?? this.record.name, configVersion: this.record.version };
  }

  /** Every URL that we issue comes from the stored host, never from a header. */
  url(path: string): string {
    return `https://${this.host}${path}`;
  }

  client(clientId: string | undefined): Client | undefined {
    return this.clientsByName.get(foldCase(clientId ?? ''));
  }

  /** An exact id wins; failing that, the id with or without a final slash. */
  resource(id: string): ResourceSettings | undefined {
    const key = foldCase(id);
    return this.resources.get(key) ?? this.resources.get(key.endsWith('/') ? key.slice(0, -1) : `${key}/`);
  }

  partner(id: string | undefined): Partner | undefined {
    return this.partners.get(id ?? '');
  }
}
