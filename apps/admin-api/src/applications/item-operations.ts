import { Directory, Group, overlay, RealmApplier } from '@keyward/directory';
import { type LedgerTransaction, Vault } from '@keyward/event-store';
import { Conflict, foldCase, line, NotFound, parseInput } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { type AdminCall, checkVersion } from '../operation/admin-call.js';
import { pageOf, searching } from '../operation/listing.js';
import { expected, type Operation, operation, versioned } from '../operation/operation.js';
import { named, patchOf } from '../operation/schemas.js';
import { type Item, type Kind, KINDS } from './kinds.js';

/** Finds the item that the input names, at the version that it expects. */
export async function itemIn<Row extends Item>(
  source: Pick<AdminCall, 'all'>,
  { name, entity }: Pick<Kind<Row>, 'name' | 'entity'>,
  input: JsonObject,
): Promise<Row> {
  const [row] = await source.all<Item>(entity, { key: foldCase(String(input[name])) });
  if (!row) throw new NotFound(name, String(input[name]));
  checkVersion(row, input.version as number | undefined);
  return row as Row;
}

const groupsIn = async (tx: LedgerTransaction): Promise<Map<string, Group>> =>
  new Map((await tx.all(Group)).map((group) => [group.id, group]));

/** List, show, create, update and remove, for groups, clients, resources, partners and webhooks. */
@Injectable()
export class ItemOperations {
  constructor(
    private readonly applier: RealmApplier,
    private readonly directory: Directory,
    private readonly vault: Vault,
  ) {}

  readonly operations = KINDS.flatMap((kind) => this.of(kind));

  private of(kind: Kind): Operation[] {
    const { name, entity, settings, by, facts, rotation } = kind;
    const [title, path, one] = [entity.name, `realms/:realm/${name}s`, { [name]: line(512) }];
    const view: z.ZodType<JsonObject> = named(title, settings.extend({ ...versioned, ...facts?.shape }));
    const withSecret: z.ZodType<JsonObject> = kind.secret
      ? named(`${title}WithSecret`, (view as z.ZodObject).extend({ secret: z.string().optional() }))
      : view;
    const changeable = Object.fromEntries(Object.entries(patchOf(settings)).filter(([key]) => key !== by));
    const operations = [
      operation({
        name: `${name}s`,
        route: `GET /${path}`,
        needs: 'auditor',
        about: `Lists ${name}s.`,
        input: searching,
        output: pageOf(view),
        run: async (input, call) => call.page(entity, await this.viewer(kind, call), { ...input, keys: ['key'] }),
      }),
      operation({
        name,
        route: `GET /${path}/:${name}`,
        needs: 'auditor',
        about: `Shows a ${name}.`,
        input: one,
        output: view,
        run: async (input, call) => (await this.viewer(kind, call))(await itemIn(call, kind, input)),
      }),
      operation({
        name: `create${title}`,
        route: `POST /${path}`,
        needs: 'administrator',
        creates: true,
        about: `Makes a ${name}${kind.secret ? ', and shows any secret once' : ''}.`,
        input: settings.shape,
        output: withSecret,
        run: (input, call) =>
          this.saving(kind, call, async (tx) => {
            if ((await tx.all(entity, { key: foldCase(String(input[by])) })).length > 0)
              throw new Conflict(`there is already a ${name} ${String(input[by])}`);
            return { entry: input, secret: kind.secret?.(input) };
          }),
      }),
      operation({
        name: `update${title}`,
        route: `PATCH /${path}/:${name}`,
        needs: 'administrator',
        about: `Changes a ${name}.`,
        input: { ...one, ...expected, ...changeable },
        output: view,
        run: (input, call) =>
          this.saving(kind, call, async (tx) => ({
            entry: parseInput(
              settings,
              overlay(settings, kind.settingsOf(await itemIn(tx, kind, input), await groupsIn(tx)), input),
            ),
          })),
      }),
      operation({
        name: `remove${title}`,
        route: `DELETE /${path}/:${name}`,
        needs: 'administrator',
        about: `Removes a ${name}.`,
        input: { ...one, ...expected },
        run: (input, call) =>
          call.transact(async (tx) => {
            const row = await itemIn(tx, kind, input);
            if (facts?.of(row).builtIn) throw new Conflict(`a built-in ${name} can be disabled, and not removed`);
            const [user] = (await kind.usedBy?.(tx, row)) ?? [];
            if (user)
              throw new Conflict(
                `the ${user.constructor.name.toLowerCase()} ${user.settings.id} still names this ${name}`,
              );
            const realm = (await tx.find(RealmRecord, tx.realmId))!;
            await this.applier.edit(tx, realm.name, realm.settings, { removes: row.id });
          }),
      }),
    ];
    if (!rotation) return operations;
    const rotate = operation({
      name: `rotate${title}Secret`,
      route: `POST /${path}/:${name}/rotation`,
      needs: 'administrator',
      about: 'Makes a new secret and shows it once. The present one also works until the next rotation.',
      input: one,
      output: withSecret,
      run: (input, call) =>
        this.saving(kind, call, async (tx) => {
          const row = await itemIn(tx, kind, input);
          const previous = await this.vault.read(tx.sql, tx.realmId, rotation.entriesOf(row)[0]!);
          return {
            entry: { ...kind.settingsOf(row, new Map()), [rotation.previous]: previous.toString('base64') },
            secret: kind.secret!({}),
          };
        }),
    });
    return [...operations, rotate];
  }

  private async viewer(kind: Kind, { realm }: AdminCall): Promise<(row: Item) => JsonObject> {
    const groups = await this.directory.groupsById(realm);
    return (row) => ({ ...kind.settingsOf(row, groups), ...kind.facts?.of(row), version: row.version });
  }

  private async saving(
    kind: Kind,
    call: AdminCall,
    decide: (tx: LedgerTransaction) => Promise<{ entry: JsonObject; secret?: [string, string] }>,
  ): Promise<JsonObject> {
    const view = await this.viewer(kind, call);
    return call.transact(async (tx) => {
      const [{ entry, secret }, realm] = [await decide(tx), (await tx.find(RealmRecord, tx.realmId))!];
      const parts = kind.place({ ...entry, ...(secret && { [secret[0]]: secret[1] }) }, realm.settings);
      await this.applier.edit(tx, realm.name, { ...realm.settings, ...parts });
      return { ...view(await itemIn(tx, kind, { [kind.name]: entry[kind.by] })), secret: secret?.[1] };
    });
  }
}
