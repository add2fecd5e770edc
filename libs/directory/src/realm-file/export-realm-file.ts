import { setImmediate as breathe } from 'node:timers/promises';
import type { Projected } from '@keyward/event-store';
import type { Class, Sql } from '@keyward/platform';
import { Client, Partner, type RealmRecord, Resource, Webhook } from '@keyward/realms';
import type { FindManyOptions } from 'typeorm';
import { stringify } from 'yaml';
import { Group } from '../groups/group.js';
import { User } from '../users/user.entity.js';
import { groupNamer } from './apply-people.js';
import { escapeVariables } from './yaml-source.js';

const USERS_PER_TURN = 200;

const toYaml = (value: unknown): string =>
  stringify(value, (_, item: unknown) => (typeof item === 'string' ? escapeVariables(item) : item), {
    lineWidth: 0,
    aliasDuplicateObjects: false,
  });

/** The realm as a file that applies back with no change. It holds no secret. */
export async function exportRealmFile(sql: Sql, { id: realmId, name, settings }: RealmRecord): Promise<string> {
  const all = <Row extends Projected>(entity: Class<Row>, by = 'key'): Promise<Row[]> =>
    sql.manager.find(entity, { where: { realmId }, order: { [by]: 'ASC' } } as FindManyOptions<Row>);
  const settingsOf = async (entity: Class<Projected & { settings: object }>): Promise<object[]> =>
    (await all(entity)).map(({ settings }) => ({ id: undefined, ...settings }));
  const groups = await all(Group);
  const namesOf = groupNamer(new Map(groups.map((group) => [group.key, group])));
  let text = toYaml({
    realm: name,
    ...settings,
    passport: { ...settings.passport, partners: await settingsOf(Partner) },
    groups: groups.map(({ name, sid, parentIds }) => ({ name, sid, memberOf: namesOf(parentIds) })),
    resources: await settingsOf(Resource),
    clients: await settingsOf(Client),
    webhooks: await settingsOf(Webhook),
  });
  const users = await all(User, 'nameKey');
  if (users.length > 0) text += 'users:\n';
  while (users.length > 0) {
    const entries = users.splice(0, USERS_PER_TURN).map(({ profile, enabled, requireMfa, role, groupIds }) => ({
      upn: undefined,
      ...profile,
      enabled,
      requireMfa,
      role: role ?? undefined,
      groups: namesOf(groupIds),
    }));
    text += toYaml(entries);
    await breathe();
  }
  return text;
}
