import { Vault } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import {
  BUILT_IN_CLIENTS,
  builtInResources,
  Client,
  ClientEditor,
  type ClientSettings,
  clientSettings,
  conditionsOf,
  CONSOLE_CLIENT,
  KeyRotation,
  matchEntries,
  Partner,
  Partners,
  partnerSettings,
  PROTOCOL_SCOPES,
  RealmEditor,
  type RealmRecord,
  Resource,
  Resources,
  type ResourceSettings,
  resourceSettings,
} from '@keyward/realms';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Group } from '../groups/group.js';
import { type ApplyRun, keysOf, resolve, settingsAfter, survivors } from './apply-run.js';
import type { Path, RealmFile } from './realm-file.js';

type Known = Map<string, ResourceSettings>;

function checkPermissions(
  file: RealmFile,
  path: Path,
  { permissions, defaultResource }: ClientSettings,
  resources: Known,
): void {
  if (defaultResource) resolve(file, [...path, 'defaultResource'], 'resource', [defaultResource], resources);
  for (const [id, scopes] of Object.entries(permissions)) {
    const [resource] = resolve(file, [...path, 'permissions', id], 'resource', [id], resources);
    const unknown = scopes.find((scope) => !resource!.scopes.includes(scope) && !PROTOCOL_SCOPES.includes(scope));
    if (unknown) throw file.fault([...path, 'permissions', id], `the resource ${id} has no scope ${unknown}`);
  }
}

function checkGroupNames(file: RealmFile, path: Path, resource: ResourceSettings, groups: Map<string, Group>): void {
  const check = (at: Path, names: string[] = []): unknown => resolve(file, [...path, ...at], 'group', names, groups);
  check(['allowedGroups'], resource.allowedGroups);
  check(
    ['groupFilter'],
    resource.groupFilter?.filter((name) => !name.endsWith('*')),
  );
  for (const [claim, source] of Object.entries(resource.claims)) check(['claims', claim], conditionsOf(source));
}

/** The resources, clients and Passport partners of a realm file. */
@Injectable()
export class ApplicationsApplier {
  constructor(
    private readonly vault: Vault,
    private readonly realms: RealmEditor,
    private readonly clients: ClientEditor,
    private readonly rotation: KeyRotation,
  ) {}

  async applyResources(run: ApplyRun, realm: RealmRecord, groups: Map<string, Group>): Promise<Known> {
    const { tx, file, plan } = run;
    const builtIn: Known = new Map(
      builtInResources(realm.settings).map((resource) => [foldCase(resource.id), resource]),
    );
    const listed = keysOf(
      file,
      ['resources'],
      file.content.resources.map(({ id }) => id),
    );
    const stored = await survivors(run, await tx.all(Resource), listed, (resource) => {
      plan.removed('resource', resource.settings.id);
      return tx.append(Resources.change(resource, { type: 'ResourceRemoved' }));
    });
    const known: Known = new Map([...stored].map(([key, { settings }]) => [key, settings]));
    for (const [at, entry] of file.content.resources.entries()) {
      const { id } = entry;
      if (builtIn.has(foldCase(id))) throw file.fault(['resources', at], `the resource ${id} is built in`);
      checkGroupNames(file, ['resources', at], entry, groups);
      const before = stored.get(foldCase(id));
      const settings = settingsAfter(run, ['resources', at], resourceSettings, before?.settings);
      known.set(foldCase(id), settings);
      if (isSame(before?.settings, settings)) continue;
      await this.rotation.ensure(tx, realm, settings.algorithm);
      const event = { type: 'ResourceConfigured', settings } as const;
      await tx.append(before ? Resources.change(before, event) : Resources.start(event));
      plan.upserted('resource', id, before?.settings, settings);
    }
    return new Map([...known, ...builtIn]);
  }

  async applyClients(run: ApplyRun, realm: RealmRecord, resources: Known): Promise<void> {
    const { tx, file, plan, prune } = run;
    const listed = keysOf(
      file,
      ['clients'],
      file.content.clients.map(({ id }) => id),
    );
    const builtIn = new Map(BUILT_IN_CLIENTS.map((client) => [client.id, client]));
    const stored = await survivors(run, await tx.all(Client), listed, async (client) => {
      const original = builtIn.get(client.key);
      if (original) {
        const reset = await this.clients.configure(tx, client, { ...original, enabled: client.settings.enabled });
        return plan.upserted('client', client.settings.id, client.settings, reset.settings);
      }
      plan.removed('client', client.settings.id);
      return this.clients.remove(tx, client);
    });
    const keys = await this.realms.keysOf(tx, realm);
    for (const [at, entry] of file.content.clients.entries()) {
      const [path, before] = [['clients', at], stored.get(foldCase(entry.id))];
      if (foldCase(entry.id) === CONSOLE_CLIENT)
        throw file.fault([...path, 'id'], `the client ${entry.id} is built in`);
      // A scope that has since gone must not stand in the way of disabling the client.
      const altered = Object.entries(entry.permissions).filter(
        ([id, scopes]) => prune || !isSame(scopes, before?.settings.permissions[id]),
      );
      checkPermissions(file, path, { ...entry, permissions: Object.fromEntries(altered) }, resources);
      const settings = settingsAfter(run, path, clientSettings, before?.settings, builtIn.get(foldCase(entry.id)));
      const secrets = [entry.secret ?? [], entry.secrets ?? []].flat();
      const setsSecrets = prune || secrets.length > 0 || entry.secrets !== undefined || settings.type === 'public';
      await file.at(path, async () => {
        const client = await this.clients.configure(tx, before, settings);
        const after = setsSecrets ? await this.clients.setSecrets(tx, client, keys, secrets) : client;
        plan.upserted('client', entry.id, before?.settings, settings, after === client ? [] : ['secrets']);
      });
    }
  }

  async applyPartners(run: ApplyRun, groups: Map<string, Group>): Promise<void> {
    const { tx, file, plan } = run;
    const entries = file.content.passport.partners;
    const listed = keysOf(
      file,
      ['passport', 'partners'],
      entries.map(({ id }) => String(id)),
    );
    const stored = await survivors(run, await tx.all(Partner), listed, async (partner) => {
      plan.removed('partner', partner.key);
      await this.vault.destroy(tx.sql, tx.realmId, partner.keyIds);
      await tx.append(Partners.change(partner, { type: 'PartnerRemoved' }));
    });
    for (const [at, { id, key, previousKey, allowedGroups = [] }] of entries.entries()) {
      const [path, before] = [['passport', 'partners', at], stored.get(String(id))];
      if (!key && (!before || previousKey)) throw file.fault(path, `the partner ${id} needs a key`);
      resolve(file, [...path, 'allowedGroups'], 'group', allowedGroups, groups);
      const settings = settingsAfter(run, path, partnerSettings, before?.settings);
      const event = { type: 'PartnerConfigured', settings } as const;
      const partner = isSame(before?.settings, settings)
        ? before!
        : await tx.append(before ? Partners.change(before, event) : Partners.start(event));
      const keys = [key, previousKey].flatMap((text) => (text ? [Buffer.from(text, 'base64')] : []));
      const keyIds = key ? await matchEntries(this.vault, tx, partner.keyIds, keys) : undefined;
      if (keyIds) await tx.append(Partners.change(partner, { type: 'PartnerKeysSet', keyIds }));
      plan.upserted('partner', String(id), before?.settings, settings, keyIds ? ['key'] : []);
    }
  }
}
