import { Global, Module } from '@nestjs/common';
import { AdminAddress } from './clients/admin-address.js';
import { ClientEditor } from './clients/client-editor.js';
import { CallPipe } from './realm/in-realm.js';
import { RealmEditor } from './realm/realm-editor.js';
import { Realms } from './realm/realms.js';
import { KeyRotation } from './signing-keys/key-rotation.js';

const providers = [ClientEditor, AdminAddress, CallPipe, RealmEditor, Realms, KeyRotation];

/** Realms, their hosts, clients, resources, partners and signing keys. */
@Global()
@Module({ providers, exports: providers })
export class RealmsModule {}
