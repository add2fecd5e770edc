import {
  checkRole,
  decideAccess,
  Directory,
  Group,
  newPassword,
  overlay,
  Passwords,
  profile,
  role,
  totpSecret,
  User,
  UserEditor,
  Users,
} from '@keyward/directory';
import type { LedgerTransaction } from '@keyward/event-store';
import { foldCase, invalidField, line, parseInput } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { z } from 'zod';
import { type AdminCall, requireRole } from '../operation/admin-call.js';
import { pageOf, searching } from '../operation/listing.js';
import { expected, operation } from '../operation/operation.js';
import { patchOf } from '../operation/schemas.js';
import { aUser, userView, userViewer } from './user-view.js';

const access = z
  .object({
    groups: z.array(line()),
    role: role.nullable(),
    enabled: z.boolean(),
    requireMfa: z.boolean(),
    password: newPassword,
    totpSecret,
  })
  .partial();

type Access = z.output<typeof access>;

const SEARCHED = ['name_key', 'account_key', 'display_key', 'surname_key'];

async function groupIdsOf(tx: LedgerTransaction, names: string[]): Promise<string[]> {
  const groups = await tx.all(Group, { key: In(names.map(foldCase)) });
  const unknown = names.find((name) => !groups.some(({ key }) => key === foldCase(name)));
  if (unknown) throw invalidField('groups', `there is no group ${unknown}`);
  return groups.map(({ id }) => id);
}

@Injectable()
export class UserOperations {
  constructor(
    private readonly directory: Directory,
    private readonly editor: UserEditor,
    private readonly passwords: Passwords,
  ) {}

  readonly operations = [
    operation({
      name: 'users',
      route: 'GET /realms/:realm/users',
      needs: 'auditor',
      about: 'Lists users. It searches sign-in names, display names and surnames.',
      input: searching,
      output: pageOf(userView),
      run: async (input, call) => call.page(User, await userViewer(this.directory, call), { ...input, keys: SEARCHED }),
    }),
    operation({
      name: 'administrators',
      route: 'GET /realms/:realm/administrators',
      needs: 'auditor',
      about: 'Lists the users who hold a role.',
      input: searching,
      output: pageOf(userView),
      run: async (input, call) =>
        call.page(User, await userViewer(this.directory, call), {
          ...input,
          keys: SEARCHED,
          condition: 'role IS NOT NULL',
        }),
    }),
    operation({
      name: 'user',
      route: 'GET /realms/:realm/users/:user',
      needs: 'auditor',
      about: 'Shows a user.',
      input: aUser,
      output: userView,
      run: async ({ user }, call) => this.view(call, await call.user(user)),
    }),
    operation({
      name: 'createUser',
      route: 'POST /realms/:realm/users',
      needs: 'administrator',
      about: 'Makes a user.',
      creates: true,
      input: { ...profile.partial().shape, ...access.shape },
      output: userView,
      run: async (input, call) => {
        if (!input.upn && !input.samAccountName) throw invalidField('upn', 'a user needs a upn or a samAccountName');
        const [person, finish] = [z.object(profile.shape).partial().parse(input), await this.granting(call, input)];
        return this.view(
          call,
          await call.transact(async (tx) => finish(tx, await this.editor.create(tx, call.realm.record, person))),
        );
      },
    }),
    operation({
      name: 'updateUser',
      route: 'PATCH /realms/:realm/users/:user',
      needs: 'helpDesk',
      about: 'Changes a user. The help desk may set only `enabled`.',
      input: { ...aUser, ...expected, ...patchOf(profile), ...access.shape },
      output: userView,
      run: async ({ user, version, ...patch }, call) => {
        if (Object.keys(patch).some((key) => key !== 'enabled'))
          requireRole(call.caller, 'administrator', 'changing more than enabled');
        const finish = await this.granting(call, patch);
        const changed = await call.changeUser({ user, version }, async (tx, before) =>
          finish(
            tx,
            await this.editor.describe(tx, before, parseInput(profile, overlay(profile, before.profile, patch))),
          ),
        );
        return this.view(call, changed);
      },
    }),
    operation({
      name: 'removeUser',
      route: 'DELETE /realms/:realm/users/:user',
      needs: 'administrator',
      about: 'Removes a user, with their devices and keys. Their history stays.',
      input: { ...aUser, ...expected },
      run: (input, call) => call.changeUser(input, (tx, user) => this.editor.remove(tx, user)),
    }),
  ];

  /** Gives the rest of the transaction. The password is hashed before the realm is locked. */
  private async granting(
    call: AdminCall,
    { groups, password, totpSecret, ...rest }: Access,
  ): Promise<(tx: LedgerTransaction, user: User) => Promise<User>> {
    checkRole(call.realm.record, rest.role);
    if (rest.role) requireRole(call.caller, rest.role, 'granting this role');
    const hash = password && (await this.passwords.hash(password));
    return async (tx, before) => {
      if ((await tx.all(Group, { sid: before.profile.sid })).length > 0)
        throw invalidField('sid', 'a group has this SID');
      const groupIds = groups && (await groupIdsOf(tx, groups));
      const changed = await tx.append(Users.change(before, ...decideAccess(before, { ...rest, groupIds })));
      const user = totpSecret ? await this.editor.setTotp(tx, changed, totpSecret) : changed;
      return hash ? this.editor.setPassword(tx, user, hash) : user;
    };
  }

  private async view(call: AdminCall, user: User): Promise<z.output<typeof userView>> {
    return (await userViewer(this.directory, call))(user);
  }
}
