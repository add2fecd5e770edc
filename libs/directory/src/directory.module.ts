import { Global, Module } from '@nestjs/common';
import { Lockout } from './credentials/lockout.js';
import { OneTimeCodes } from './credentials/one-time-codes.js';
import { Passkeys } from './credentials/passkeys.js';
import { PasswordHasher } from './credentials/password-hasher.js';
import { PasswordLinks } from './credentials/password-links.js';
import { Passwords } from './credentials/passwords.js';
import { Directory } from './directory.js';
import { Importer } from './import/importer.js';
import { ApplicationsApplier } from './realm-file/apply-applications.js';
import { PeopleApplier } from './realm-file/apply-people.js';
import { ApplyRealmFileHandler } from './realm-file/apply-realm-file.js';
import { WebhooksApplier } from './realm-file/apply-webhooks.js';
import { RealmApplier } from './realm-file/realm-applier.js';
import { UserEditor } from './users/user-editor.js';

const providers = [
  Lockout,
  OneTimeCodes,
  Passkeys,
  PasswordHasher,
  PasswordLinks,
  Passwords,
  Directory,
  Importer,
  ApplicationsApplier,
  PeopleApplier,
  ApplyRealmFileHandler,
  WebhooksApplier,
  RealmApplier,
  UserEditor,
];

/** Users, groups, devices and their credentials. */
@Global()
@Module({ providers, exports: providers })
export class DirectoryModule {}
