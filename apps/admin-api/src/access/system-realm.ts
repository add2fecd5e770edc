import { randomUUID } from 'node:crypto';
import { ApplyRealmFile, PasswordLinks, RealmFile, User } from '@keyward/directory';
import { bySystem } from '@keyward/event-store';
import { Database } from '@keyward/platform';
import { AdminAddress, Realms, SYSTEM_REALM } from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';

/** The realm in which operators sign in. */
@Injectable()
export class SystemRealm {
  constructor(
    private readonly commands: CommandBus,
    private readonly database: Database,
    private readonly realms: Realms,
    private readonly links: PasswordLinks,
    private readonly address: AdminAddress,
  ) {}

  /** Keeps it at the admin address, and gives it an operator if it has none. */
  async ensure(): Promise<void> {
    await this.apply({});
    const { id: realmId } = await this.realms.named(SYSTEM_REALM);
    // A user of that name whose role was taken away does not get it back.
    const where = [
      { realmId, role: 'operator' as const },
      { realmId, accountKey: 'operator' },
    ];
    if (!(await this.database.manager.existsBy(User, where)))
      await this.apply({ displayName: 'Keyward', users: [{ samAccountName: 'operator', role: 'operator' }] });
  }

  /** A new one-time link, for as long as the only operator has no password. */
  async firstLink(): Promise<string | undefined> {
    const [first, second] = await this.operators();
    if (!first || first.passwordId || second) return undefined;
    return (await this.links.issue(bySystem(first.realmId), await this.realms.byId(first.realmId), first.id)).url;
  }

  private async operators(): Promise<User[]> {
    const { id: realmId } = await this.realms.named(SYSTEM_REALM);
    return this.database.manager.findBy(User, { realmId, role: 'operator' });
  }

  private async apply(content: JsonObject): Promise<void> {
    const file = RealmFile.of({ realm: SYSTEM_REALM, hosts: [this.address.host], ...content });
    await this.commands.execute(new ApplyRealmFile({ actor: 'system', requestId: randomUUID() }, file));
  }
}
