import { foldCase, parseInput } from '@keyward/platform';
import {
  BUILT_IN_CLIENTS,
  builtInResources,
  Client,
  normalHost,
  permissionOf,
  PROTOCOL_SCOPES,
  RealmRecord,
  type RealmSettings,
  realmSettings,
  Resource,
  type ResourceSettings,
  scopeName,
} from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import { z } from 'zod';
import { overlay } from '../../realm-file/overlay.js';
import { Columns } from '../files/columns.js';
import { Memberships } from '../people/memberships.js';
import { InvalidRow, type ItemKind, Report, UnusedRow } from '../report.js';
import { type AdfsKind, AdfsObject } from './adfs-object.js';
import { SHORT_NAMES } from './claim-types.js';
import { withoutRepeats } from './repeats.js';
import { type ApiContext, clientTypesOf, identifiersOf, translateApi } from './translate-api.js';
import { clientIdOf, translateClient, type TranslatedClient } from './translate-client.js';

const EVERY_CLIENT = 'allregisteredclients';
/** Planning holds the event loop, so its work is bounded. A scope or a rule counts 1, and a resource or a client 20. */
const [MAX_WORK, ITEM] = [300_000, 20];
const permitted = z.object({ ScopeNames: z.array(scopeName) });

export interface StoredApplications {
  realm: RealmRecord;
  clients: Client[];
  resources: Resource[];
}

/** Decides what the objects of AD FS make of a realm's settings, resources and clients. */
export class ApplicationPlan {
  private readonly stored: { clients: Map<string, Client>; resources: Map<string, ResourceSettings> };
  private readonly clients = new Map<string, TranslatedClient>();
  private readonly resources = new Map<string, ResourceSettings>();
  /** The Web API that each identifier belongs to. */
  private readonly apis = new Map<string, AdfsObject>();
  private readonly disabledGroups = new Set<string | undefined>();
  private readonly shortNames = new Map(SHORT_NAMES);
  private settings: RealmSettings;
  private work = 0;

  constructor(
    private readonly objects: AdfsObject[],
    private readonly report: Report,
    private readonly memberships: Memberships,
    private readonly columns: Columns,
    private readonly before: StoredApplications,
  ) {
    this.settings = before.realm.settings;
    this.stored = {
      clients: new Map(before.clients.map((client) => [client.key, client])),
      resources: new Map(before.resources.map(({ key, settings }) => [key, settings])),
    };
  }

  /** Gives the parts of a realm file that make the change, or nothing if there is none. */
  decide(netbiosDomain?: string): JsonObject | undefined {
    if (netbiosDomain) this.settings = { ...this.settings, netbiosDomain };
    this.each('claim', 'other', (claim) => {
      const [type, name] = [claim.text('ClaimType'), claim.text('ShortName')];
      if (type && name) this.shortNames.set(type.toLowerCase(), name);
    });
    this.each('group', 'other', (group) => this.addGroup(group));
    this.each('properties', 'setting', (properties) => this.addProperties(properties));
    this.each('api', 'resource', (api, warn) => this.addApi(api, warn), identifiersOf);
    this.each(
      'client',
      'client',
      (client, warn) => this.addClient(client, warn),
      (client) => [clientIdOf(client)],
    );
    this.each('permission', 'permission', (permission, warn) => this.addPermission(permission, warn));

    const {
      report,
      stored,
      settings,
      before: { realm },
    } = this;
    const hasSettings = netbiosDomain || this.objects.some(({ kind }) => kind === 'properties');
    const differs = hasSettings && report.compared('setting', realm.name, realm.settings, settings);
    const resources = [...this.resources].flatMap(([key, after]) =>
      report.compared('resource', after.id, stored.resources.get(key), after) ? after : [],
    );
    const clients = [...this.clients].flatMap(([key, { settings, secret }]) =>
      report.compared('client', settings.id, stored.clients.get(key)?.settings, { ...settings, secret })
        ? { ...settings, secret }
        : [],
    );
    return differs || resources.length + clients.length > 0 ? { ...settings, resources, clients } : undefined;
  }

  private each(
    kind: AdfsKind,
    counted: ItemKind,
    add: (object: AdfsObject, warn: (reason: string) => void) => void,
    idsOf?: (object: AdfsObject) => string[],
  ): void {
    const objects = this.objects.filter((object) => object.kind === kind);
    for (const object of idsOf ? withoutRepeats(objects, idsOf, this.report, counted) : objects)
      this.report.row(counted, object.at, () => add(object, (reason) => this.report.warn(object.at, reason)));
  }

  private spend(work: number): void {
    if ((this.work += work) > MAX_WORK)
      throw new InvalidRow('the applications are more than the limit for one import: import them in parts');
  }

  private addGroup(group: AdfsObject): void {
    const id = group.text('ApplicationGroupIdentifier');
    // Until its state is read, so that a group whose state is in doubt opens nothing.
    this.disabledGroups.add(id);
    if (group.flag('Enabled') !== false) this.disabledGroups.delete(id);
    if ([group.get('Applications') ?? []].flat().some((each) => typeof each === 'string' && each !== ''))
      throw new InvalidRow("the group's applications were lost in the export: give ConvertTo-Json a greater -Depth");
  }

  private enabledOf(object: AdfsObject): boolean | undefined {
    const [enabled, group] = [object.flag('Enabled'), object.text('ApplicationGroupIdentifier')];
    return group && this.disabledGroups.has(group) ? false : enabled;
  }

  private addProperties(properties: AdfsObject): void {
    const [host, minutes] = [properties.text('HostName'), properties.number('SsoLifetime')];
    const lifetimes = minutes ? { session: minutes * 60, refreshToken: minutes * 60 } : undefined;
    this.settings = parseInput(
      realmSettings,
      overlay(realmSettings, this.settings, { accessTokenIssuer: properties.text('Identifier'), lifetimes }),
    );
    if (host && !this.settings.hosts.includes(normalHost(host)))
      this.report.warn(properties.at, `AD FS is at ${host}, which an operator must give this realm at the cut-over`);
  }

  private addApi(api: AdfsObject, warn: (reason: string) => void): void {
    const { shortNames, columns, memberships } = this;
    this.spend(identifiersOf(api).length * (ITEM + (api.text('IssuanceTransformRules')?.length ?? 0) / 50));
    const builtIn = builtInResources(this.settings).find(({ id }) =>
      identifiersOf(api).map(foldCase).includes(foldCase(id)),
    );
    if (builtIn) throw new UnusedRow(`the resource ${builtIn.id} is built in`);
    const context: ApiContext = {
      shortNames,
      columns,
      groupOf: (reference) => memberships.find(reference, this.settings.netbiosDomain)?.name,
      storedResource: (id) => this.stored.resources.get(foldCase(id)),
    };
    for (const resource of translateApi(api, this.enabledOf(api), context, warn)) {
      this.resources.set(foldCase(resource.id), resource);
      this.apis.set(foldCase(resource.id), api);
    }
  }

  private addClient(client: AdfsObject, warn: (reason: string) => void): void {
    this.spend(ITEM);
    const key = foldCase(clientIdOf(client));
    this.clients.set(key, translateClient(client, this.enabledOf(client), this.stored.clients.get(key), warn));
  }

  /** It holds for every identifier of its Web API, and adds to what the client may ask already. */
  private addPermission(permission: AdfsObject, warn: (reason: string) => void): void {
    const [clientId = '', resourceId = ''] = [
      permission.text('ClientRoleIdentifier'),
      permission.text('ServerRoleIdentifier'),
    ];
    const scopes = parseInput(permitted, { ScopeNames: permission.words('ScopeNames') }).ScopeNames.filter(
      (scope) => !PROTOCOL_SCOPES.includes(scope),
    );
    if (/^(2|user)$/i.test(permission.text('ConsentType') ?? ''))
      throw new UnusedRow(`the permission of ${clientId} is one user's consent, and here it would hold for all`);
    const api = this.apis.get(foldCase(resourceId));
    const resources = (api ? identifiersOf(api) : [resourceId]).flatMap(
      (id) => this.resources.get(foldCase(id)) ?? this.stored.resources.get(foldCase(id)) ?? [],
    );
    if (resources.length === 0)
      throw new UnusedRow(
        `the permission is for the resource ${resourceId}, which is built in, or neither in the files nor in the realm`,
      );

    if (!api && foldCase(clientId) === EVERY_CLIENT)
      throw new UnusedRow(`the permission is for all clients, so import it with its Web API, which says of what type`);
    const clients = this.clientsNamed(clientId).filter(
      ({ settings }) => !api || clientTypesOf(api).includes(settings.type),
    );
    if (clients.length === 0)
      throw new UnusedRow(
        `the permission is for the client ${clientId}, which is of a type that ${resourceId} refuses, or neither in the files nor in the realm`,
      );
    if (foldCase(clientId) === EVERY_CLIENT)
      warn(`${resourceId} is open to all clients: those of today get a permission, and later ones need their own`);
    const lengths = [
      ...clients.map(({ settings }) => Object.keys(settings.permissions).length / 10),
      ...resources.map((each) => each.scopes.length),
    ];
    this.spend(lengths.reduce((sum, length) => sum + length, clients.length * resources.length * (scopes.length + 1)));
    const union = (some: string[] = []): string[] => [...new Set([...some, ...scopes])];
    for (const resource of resources)
      this.resources.set(foldCase(resource.id), { ...resource, scopes: union(resource.scopes) });
    for (const { settings, secret } of clients) {
      const permissions = {
        ...settings.permissions,
        ...Object.fromEntries(
          resources.map(({ id, scopes: offered }) => [
            id,
            union(permissionOf({ settings }, id)?.filter((scope) => offered.includes(scope))),
          ]),
        ),
      };
      const getsCertificates =
        scopes.includes('logon_cert') && settings.type === 'confidential' && !settings.grants.includes('logon_cert');
      const grants = getsCertificates ? [...settings.grants, 'logon_cert' as const] : settings.grants;
      this.clients.set(foldCase(settings.id), { settings: { ...settings, permissions, grants }, secret });
    }
  }

  private clientsNamed(id: string): TranslatedClient[] {
    const all = (): string[] => (
      this.spend(this.clients.size),
      [...new Set([...this.clients.keys(), ...this.stored.clients.keys()])]
    );
    const keys =
      foldCase(id) === EVERY_CLIENT
        ? all().filter((key) => !BUILT_IN_CLIENTS.some((each) => each.id === key))
        : [foldCase(id)];
    return keys.flatMap((key) => this.clients.get(key) ?? this.stored.clients.get(key) ?? []);
  }
}
