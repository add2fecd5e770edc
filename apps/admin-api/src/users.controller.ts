import {
  decideAccess,
  Directory,
  HelloKey,
  keyCredentialLinkOf,
  newPassword,
  PasswordLinks,
  Passwords,
  removeHelloKeys,
  totpSecret,
  User,
  UserEditor,
  Users,
} from '@keyward/directory';
import { Projections } from '@keyward/event-store';
import { NotFound } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { Delete, Get, HttpCode, Param, Patch, Post } from '@nestjs/common';
import { z } from 'zod';
import { AdminCall, AdminController, OnRealm, type Page } from './admin-call.js';

const userChange = z
  .strictObject({ enabled: z.boolean(), requireMfa: z.boolean(), password: newPassword, totpSecret })
  .partial();

function viewOf({ id, profile, enabled, requireMfa, passwordId, totpId, passkeys, recoveryCodeIds }: User): object {
  const factors = {
    password: !!passwordId,
    totp: !!totpId,
    passkeys: passkeys.length,
    recoveryCodes: recoveryCodeIds.length,
  };
  return { id, ...profile, enabled, requireMfa, factors };
}

/** `:user` is an id, or any name with which the user signs in. */
@AdminController('realms/:realm/users')
export class UsersController {
  constructor(
    private readonly projections: Projections,
    private readonly directory: Directory,
    private readonly editor: UserEditor,
    private readonly passwords: Passwords,
    private readonly links: PasswordLinks,
  ) {}

  @Get()
  list(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return call.page(User, viewOf);
  }

  @Get(':user')
  async show(@OnRealm() call: AdminCall): Promise<object> {
    const user = await this.userOf(call);
    return { ...viewOf(user), groups: (await this.directory.groupsOf(call.realm, user)).map(({ name }) => name) };
  }

  @Patch(':user')
  async update(@OnRealm() call: AdminCall): Promise<object> {
    const [{ password, totpSecret: secret, ...access }, { id }] = [
      await call.body(userChange),
      await this.userOf(call),
    ];
    const hash = password && (await this.passwords.hash(password));
    const updated = await call.change(User, id, async (tx, before) => {
      const changed = await tx.append(Users.change(before, ...decideAccess(before, access)));
      const user = secret ? await this.editor.setTotp(tx, changed, secret) : changed;
      return hash ? this.editor.setPassword(tx, user, hash) : user;
    });
    return viewOf(updated);
  }

  @Delete(':user')
  @HttpCode(204)
  async remove(@OnRealm() call: AdminCall): Promise<void> {
    await call.change(User, (await this.userOf(call)).id, (tx, user) => this.editor.remove(tx, user));
  }

  @Post(':user/password-link')
  async link(@OnRealm() call: AdminCall): Promise<object> {
    return this.links.issue(call.origin, call.realm, (await this.userOf(call)).id);
  }

  @Post(':user/sign-out')
  @HttpCode(204)
  async signOut(@OnRealm() call: AdminCall): Promise<void> {
    await call.change(User, (await this.userOf(call)).id, (tx, user) =>
      tx.append(Users.change(user, { type: 'UserSignedOut' })),
    );
  }

  @Post(':user/unlock')
  @HttpCode(204)
  async unlock(@OnRealm() call: AdminCall): Promise<void> {
    await this.passwords.unlock(call.realm, await this.userOf(call));
  }

  @Delete(':user/factors')
  @HttpCode(204)
  async resetFactors(@OnRealm() call: AdminCall): Promise<void> {
    await call.change(User, (await this.userOf(call)).id, (tx, user) => this.editor.resetFactors(tx, user));
  }

  @Get(':user/keys')
  async keys(@OnRealm() call: AdminCall): Promise<Page<object>> {
    const user = await this.userOf(call);
    const view = (key: HelloKey): object => ({
      id: key.id,
      deviceId: key.deviceId,
      addedAt: key.addedAt,
      keyCredentialLink: keyCredentialLinkOf(key, user),
    });
    return call.page(HelloKey, view, { userId: user.id });
  }

  @Delete(':user/keys/:key')
  @HttpCode(204)
  async removeKey(@OnRealm() call: AdminCall, @Param('key') keyId: string): Promise<void> {
    const { id } = await this.userOf(call);
    await call.change(HelloKey, keyId, (tx, key) => {
      if (key.userId !== id) throw new NotFound('hello key', keyId);
      return removeHelloKeys(tx, [key]);
    });
  }

  private async userOf({ realm, request }: AdminCall): Promise<User> {
    const name = (request.params as { user: string }).user;
    const user = await (isGuid(name)
      ? this.projections.find(User, realm.id, name.toLowerCase())
      : this.directory.userNamed(realm, name));
    if (!user) throw new NotFound('user', name);
    return user;
  }
}
