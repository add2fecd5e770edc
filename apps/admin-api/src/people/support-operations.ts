import {
  HelloKey,
  keyCredentialLinkOf,
  PasswordLinks,
  Passwords,
  removeHelloKeys,
  UserEditor,
  Users,
} from '@keyward/directory';
import { line, NotFound } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { pageOf, paging } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { aUser } from './user-view.js';

const helloKey = named(
  'HelloKey',
  z.object({ id: z.string(), deviceId: z.string(), addedAt: z.date(), keyCredentialLink: z.string() }),
);

/** For a user who has lost a password or a factor. */
@Injectable()
export class SupportOperations {
  constructor(
    private readonly editor: UserEditor,
    private readonly passwords: Passwords,
    private readonly links: PasswordLinks,
  ) {}

  readonly operations = [
    operation({
      name: 'createPasswordLink',
      route: 'POST /realms/:realm/users/:user/password-link',
      needs: 'helpDesk',
      about: 'Makes a one-time link to set a password.',
      creates: true,
      input: aUser,
      output: named('PasswordLink', z.object({ url: z.string(), expiresAt: z.date() })),
      run: async ({ user }, call) =>
        this.links.issue(call.origin, call.realm, (await call.user(user)).id, (locked) => call.mayHelp(locked)),
    }),
    operation({
      name: 'unlockUser',
      route: 'POST /realms/:realm/users/:user/unlock',
      needs: 'helpDesk',
      about: 'Lifts a lockout.',
      input: aUser,
      run: async (input, call) =>
        this.passwords.unlock(
          call.realm,
          await call.changeUser(input, (tx, user) => tx.append(Users.change(user, { type: 'UserUnlocked' }))),
        ),
    }),
    operation({
      name: 'resetFactors',
      route: 'DELETE /realms/:realm/users/:user/factors',
      needs: 'helpDesk',
      about: 'Removes all second factors and Hello keys, and signs the user out.',
      input: aUser,
      run: async (input, call) => {
        await call.changeUser(input, (tx, user) => this.editor.resetFactors(tx, user));
      },
    }),
    operation({
      name: 'helloKeys',
      route: 'GET /realms/:realm/users/:user/keys',
      needs: 'auditor',
      about: "Lists a user's Windows Hello keys.",
      input: { ...aUser, ...paging },
      output: pageOf(helloKey),
      run: async (input, call) => {
        const user = await call.user(input.user);
        const view = (key: HelloKey): z.output<typeof helloKey> => ({
          id: key.id,
          deviceId: key.deviceId,
          addedAt: key.addedAt,
          keyCredentialLink: keyCredentialLinkOf(key, user),
        });
        return call.page(HelloKey, view, { ...input, equal: { user_id: user.id } });
      },
    }),
    operation({
      name: 'removeHelloKey',
      route: 'DELETE /realms/:realm/users/:user/keys/:key',
      needs: 'helpDesk',
      about: 'Removes a Hello key, and ends what it earned.',
      input: { ...aUser, key: line() },
      run: (input, call) =>
        call.changeUser(input, async (tx, { id: userId }) => {
          const keys = (await tx.all(HelloKey, { userId })).filter(({ id }) => id === input.key.toLowerCase());
          if (keys.length === 0) throw new NotFound('hello key', input.key);
          await removeHelloKeys(tx, keys);
        }),
    }),
  ];
}
