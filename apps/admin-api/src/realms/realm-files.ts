import { EVENT_TYPES } from '@keyward/audit';
import { type Applied, ApplyRealmFile, type RealmFile, type SettingsRule } from '@keyward/directory';
import type { Origin } from '@keyward/event-store';
import { AuthorityRegistry } from '@keyward/pki';
import { Conflict } from '@keyward/platform';
import { hostsOf, Realms, type RealmSettings, SYSTEM_REALM } from '@keyward/realms';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { Caller } from '../access/callers.js';
import { requireRole } from '../operation/admin-call.js';

/** What an operator assigns to a realm. */
const assigned = (settings: RealmSettings): unknown[] => [
  hostsOf(settings).sort(),
  settings.enabled,
  settings.rateLimit,
];

export const settingsRuleFor =
  (caller: Caller): SettingsRule =>
  (before, after) => {
    if (before && isSame(assigned(before.settings), assigned(after))) return;
    requireRole(caller, 'operator', "changing a realm's hosts, rateLimit or enabled");
    if (before?.name === SYSTEM_REALM)
      throw new Conflict(`the realm ${SYSTEM_REALM} stays enabled, at the admin address`);
  };

export const unknownEventType = (types: string[]): string | undefined =>
  types.find((type) => type !== '*' && !EVENT_TYPES.has(type));

@Injectable()
export class RealmFiles {
  constructor(
    private readonly commands: CommandBus,
    private readonly realms: Realms,
    private readonly authorities: AuthorityRegistry,
  ) {}

  async apply(by: Omit<Origin, 'realmId'>, file: RealmFile, options: ApplyRealmFile['options'] = {}): Promise<Applied> {
    for (const [at, { events }] of file.content.webhooks.entries()) {
      const unknown = unknownEventType(events);
      if (unknown)
        throw file.fault(['webhooks', at, 'events', events.indexOf(unknown)], `there is no type of event ${unknown}`);
    }
    const applied = await this.commands.execute(new ApplyRealmFile(by, file, options));
    if (!applied.dryRun && applied.realm !== SYSTEM_REALM)
      await this.authorities.awaitCreation({ ...by, realmId: (await this.realms.named(applied.realm)).id });
    return applied;
  }
}
