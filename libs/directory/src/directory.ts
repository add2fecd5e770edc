import { Projections } from '@keyward/event-store';
import { Database, foldCase, line, Memo } from '@keyward/platform';
import { type Call, type Realm, Realms, Refusal } from '@keyward/realms';
import type { Certificate } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { Device } from './devices/device.js';
import { Group, withAncestors } from './groups/group.js';
import { HelloKey } from './hello-keys/hello-key.js';
import { User } from './users/user.entity.js';

const nameSchema = line(600);

/** Which index a sign-in name belongs to: `jane@example.com`, or `EXAMPLE\jane` and plain `jane`. */
export function lookUpOf({ settings }: Realm, name: string): [column: 'upn_key' | 'account_key', key: string] {
  const folded = nameSchema.safeParse(name).success ? foldCase(name.trim()) : '';
  const prefix = settings.netbiosDomain && `${foldCase(settings.netbiosDomain)}\\`;
  if (prefix && folded.startsWith(prefix)) return ['account_key', folded.slice(prefix.length)];
  return [folded.includes('@') ? 'upn_key' : 'account_key', folded];
}

/** The look-ups that sign-in needs. */
@Injectable()
export class Directory {
  private readonly groups = new Memo<Map<string, Group>>(5000);

  constructor(
    private readonly database: Database,
    private readonly projections: Projections,
    private readonly realms: Realms,
  ) {}

  user(call: Call, id: string): Promise<User | undefined> {
    return this.realms.row(call, User, id);
  }

  userNamed(realm: Realm, name: string): Promise<User | undefined> {
    const [column, key] = lookUpOf(realm, name);
    return this.projections.findBy(User, column, realm.id, key);
  }

  /** With the groups that contain them. */
  async groupsOf(realm: Realm, user: User): Promise<Group[]> {
    return user.groupIds.length === 0 ? [] : withAncestors(user.groupIds, await this.groupsById(realm));
  }

  groupsById(realm: Realm): Promise<ReadonlyMap<string, Group>> {
    const load = async (): Promise<Map<string, Group>> =>
      new Map((await this.database.manager.findBy(Group, { realmId: realm.id })).map((group) => [group.id, group]));
    return this.groups.get(realm.id, load, realm.configuredAt);
  }

  /** MS-OAPXBC 3.2.5.1.2.3: the device whose altSecurityIdentities name this certificate. */
  async deviceOf(call: Call, certificate: Certificate, now: number): Promise<Device> {
    const [device] =
      certificate.publicKey.asymmetricKeyType === 'rsa'
        ? await this.database.prepared<Device>(
            `SELECT ${this.projections.table(Device).columns} FROM devices t
             WHERE realm_id = $1 AND alt_security_identities @> $2`,
            [call.realmId, [certificate.altSecurityIdentity]],
          )
        : [];
    if (!device) throw new Refusal('invalid_grant', 'the device certificate is not registered in this realm');
    if (!certificate.isValidAt(now))
      throw new Refusal('invalid_grant', 'the device certificate has expired or is not yet valid');
    return device;
  }

  devicesOf({ realmId, id }: User): Promise<Device[]> {
    return this.database.manager.find(Device, { where: { realmId, userId: id }, order: { joinedAt: 'ASC' } });
  }

  helloKeysOf({ realmId, id }: Pick<User, 'realmId' | 'id'>): Promise<HelloKey[]> {
    return this.database.manager.find(HelloKey, { where: { realmId, userId: id }, order: { addedAt: 'ASC' } });
  }
}
