import { type Applied, exportRealmFile, overlay, RealmApplier, RealmFile } from '@keyward/directory';
import { Projections } from '@keyward/event-store';
import { Conflict, Database, parseInput } from '@keyward/platform';
import { RealmRecord, realmName, Realms, realmSettings } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { AdminCall } from '../operation/admin-call.js';
import { list, pageOf, searching } from '../operation/listing.js';
import { expected, operation, versioned } from '../operation/operation.js';
import { named, patchOf } from '../operation/schemas.js';
import { RealmFiles, settingsRuleFor } from './realm-files.js';

const realm = named(
  'Realm',
  realmSettings.extend({ id: z.string(), name: z.string(), domainSid: z.string(), ...versioned }),
);

const viewOf = ({ id, name, domainSid, version, settings }: RealmRecord): z.output<typeof realm> => ({
  id,
  name,
  domainSid,
  version,
  ...settings,
});

export const difference = named(
  'Difference',
  z.object({ key: z.string(), from: z.unknown().optional(), to: z.unknown().optional() }),
);

const step = z.object({ action: z.string(), kind: z.string(), name: z.string(), differences: z.array(difference) });
const applied = named('Applied', z.object({ realm: z.string(), dryRun: z.boolean(), steps: z.array(step) }));

const upload = z.object({
  text: z.string(),
  /** The caller's, never the server's own environment. */
  variables: z.record(z.string(), z.string()).default({}),
  dryRun: z.boolean().optional(),
  prune: z.boolean().optional(),
});

@Injectable()
export class RealmOperations {
  constructor(
    private readonly database: Database,
    private readonly projections: Projections,
    private readonly realms: Realms,
    private readonly applier: RealmApplier,
    private readonly files: RealmFiles,
  ) {}

  readonly operations = [
    operation({
      name: 'realms',
      route: 'GET /realms',
      needs: 'auditor',
      about: 'Lists the realms that the caller may see.',
      input: searching,
      output: pageOf(realm),
      run: async (input, { caller: { role, home } }) => {
        const { items, next } = await this.database.snapshot(async (sql) => {
          if (role !== 'operator') await sql.confineTo(home!.id);
          const equal = { realm_id: role === 'operator' ? undefined : home!.id };
          return list(sql, this.projections.table(RealmRecord), { ...input, keys: ['name'], equal });
        });
        return { items: items.map(viewOf), next };
      },
    }),
    operation({
      name: 'realm',
      route: 'GET /realms/:realm',
      needs: 'auditor',
      about: "Shows a realm's settings.",
      output: realm,
      run: (_, call) => viewOf(call.realm.record),
    }),
    operation({
      name: 'createRealm',
      route: 'POST /realms',
      needs: 'operator',
      about: 'Makes a realm.',
      creates: true,
      input: { name: realmName, ...realmSettings.shape },
      output: realm,
      run: async ({ name, ...settings }, call) => {
        const mayChange = (before?: RealmRecord): void => {
          if (before) throw new Conflict(`there is already a realm ${name}`);
        };
        await this.files.apply(call.origin, RealmFile.of({ realm: name, ...settings }), { mayChange });
        return viewOf((await this.realms.named(name)).record);
      },
    }),
    operation({
      name: 'updateRealm',
      route: 'PATCH /realms/:realm',
      needs: 'administrator',
      about: 'Changes settings. Hosts, `rateLimit` and `enabled` need an operator.',
      input: { ...expected, ...patchOf(realmSettings) },
      output: realm,
      run: ({ version, ...patch }, call) =>
        call.change(RealmRecord, { id: call.realm.id, version }, async (tx, { id, name, settings }) => {
          const after = parseInput(realmSettings, overlay(realmSettings, settings, patch));
          await this.applier.edit(tx, name, after, { mayChange: settingsRuleFor(call.caller) });
          return viewOf((await tx.find(RealmRecord, id))!);
        }),
    }),
    operation({
      name: 'realmFile',
      route: 'GET /realms/:realm/file',
      needs: 'auditor',
      about: 'Gives the realm as a realm file, without secrets.',
      heavy: true,
      output: named('RealmFile', z.object({ text: z.string() })),
      run: async (_, call) => ({ text: await call.read((sql) => exportRealmFile(sql, call.realm.record)) }),
    }),
    operation({
      name: 'applyOwnRealmFile',
      route: 'POST /realms/:realm/file',
      needs: 'administrator',
      about: 'Applies a file of this realm.',
      heavy: true,
      large: true,
      input: upload.shape,
      output: applied,
      run: (input, call) => this.apply(input, call, call.realm.record.name),
    }),
    operation({
      name: 'applyRealmFile',
      route: 'POST /realm-files',
      needs: 'operator',
      about: 'Applies a file of any realm, and makes the realm if need be.',
      large: true,
      input: upload.shape,
      output: applied,
      run: (input, call) => this.apply(input, call),
    }),
  ];

  private async apply(
    { text, variables, ...options }: z.output<typeof upload>,
    call: AdminCall,
    only?: string,
  ): Promise<Applied> {
    const file = await RealmFile.parse(text, variables);
    if (only && file.content.realm !== only) throw file.fault(['realm'], `this is not a file of the realm ${only}`);
    return this.files.apply(call.origin, file, { ...options, mayChange: settingsRuleFor(call.caller) });
  }
}
