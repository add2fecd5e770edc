import { foldCase, Settings } from '@keyward/platform';
import { ifWellFormed } from '@keyward/wire';
import { Row } from '../files/row.js';
import { describePlace, InvalidRow, type ItemKind, type Place, Report, UnreadableFile } from '../report.js';
import {
  type DeviceEntry,
  dnKeyOf,
  type Entry,
  type GroupEntry,
  type KeyEntry,
  type Member,
  type UserEntry,
} from './entries.js';
import { EntrySpool } from './entry-spool.js';
import { deviceOf, helloKeyOf } from './key-rows.js';
import { groupOf, kindOf, userOf } from './person-rows.js';

const MEMBERSHIPS_PER_ROW = 20;

/** A copy that does not keep alive the chunk of the file from which the text was cut. */
const detached = <T>(value: T): T => JSON.parse(JSON.stringify(value)) as T;

/** The people and devices of all files, and what is known of them only once every row has been read. */
export class Survey {
  readonly users = new EntrySpool<UserEntry>();
  readonly devices = new EntrySpool<DeviceEntry>();
  readonly keys = new EntrySpool<KeyEntry>();
  readonly groups: GroupEntry[] = [];
  /** Every value of memberOf, and where it first stands. */
  readonly references = new Map<string, Place>();
  /** The keys of the DNs of rows that are no user or group here. */
  readonly passedOver = new Set<string>();
  private readonly claimed = new Map<string, Entry>();
  private readonly ambiguous = new Map<number, string>();
  private readonly filled = new Map<string, Set<string>>();
  /** The files that do not say who is enabled. */
  private readonly unsure = new Set<string>();
  private rows = 0;
  private memberships = 0;

  constructor(
    private readonly report: Report,
    private readonly settings: Settings,
    private readonly now: number,
  ) {}

  get count(): number {
    return this.users.count + this.devices.count + this.keys.count + this.groups.length;
  }

  async add(row: Row): Promise<void> {
    const entry = { at: row.at, serial: ++this.rows };
    const kind = this.report.row('other', row.at, () => kindOf(row));
    const isTaken =
      kind && (await { user: this.addUser, group: this.addGroup, device: this.addDevice }[kind](row, entry));
    const dn = isTaken ? undefined : ifWellFormed(() => dnKeyOf(row.texts('dn')[0] ?? ''));
    if (dn) this.passedOver.add(detached(dn));
    const limit = this.settings.maxImportRows;
    if (Math.max(this.rows, this.references.size) > limit || this.memberships > limit * MEMBERSHIPS_PER_ROW)
      throw new UnreadableFile(
        `the files have more than the limit of ${limit} rows, or ${limit * MEMBERSHIPS_PER_ROW} members of groups: import them in parts`,
        row.at.line,
      );
  }

  /** Whether a row of the files has this DN. */
  hasDn(key: string): boolean {
    return this.claimed.has(`DN ${key}`);
  }

  /** A field that no row of its kind in a file fills was not exported, so its blanks say nothing. */
  isFilled({ at }: Entry, kind: ItemKind, field: string): boolean {
    return this.filledIn(at, kind).has(field);
  }

  private filledIn({ file }: Place, kind: ItemKind): Set<string> {
    const key = `${kind} ${file}`;
    return this.filled.get(key) ?? this.filled.set(key, new Set()).get(key)!;
  }

  /** Throws for either of two rows that name the same thing. */
  requireUnique({ serial }: Entry): void {
    const fault = this.ambiguous.get(serial);
    if (fault) throw new InvalidRow(fault);
  }

  async close(): Promise<void> {
    await Promise.all([this.users, this.devices, this.keys].map((spool) => spool.close()));
  }

  private readonly addUser = async (row: Row, entry: Entry): Promise<boolean> => {
    const { report } = this;
    const [user, links] =
      report.row(
        'user',
        row.at,
        () => [userOf(row, this.now, (reason) => report.warn(row.at, reason)), row.all('keys')] as const,
      ) ?? [];
    if (!user) return false;
    const { upn, samAccountName, guid, sid, dn, attributes = {}, ...described } = user.profile;
    this.claim(entry, { UPN: upn, 'account name': samAccountName, GUID: guid, SID: sid, DN: dn });
    const named = Object.keys(attributes).map((name) => [`attributes.${name}`, true] as const);
    this.note(entry, 'user', user, { ...described, ...Object.fromEntries(named), enabled: user.enabled });
    if (user.enabled === undefined && !this.unsure.has(row.at.file)) {
      this.unsure.add(row.at.file);
      report.warn(row.at, 'there is no Enabled or userAccountControl, so new users come in enabled');
    }
    await this.users.add({ ...entry, ...user });
    for (const link of links!) {
      const key = report.row('key', row.at, () => helloKeyOf(link, this.settings));
      if (key) await this.keys.add({ ...entry, ...key, owner: { guid, upn, samAccountName } });
    }
    return true;
  };

  private readonly addGroup = (row: Row, entry: Entry): boolean => {
    const group = this.report.row('group', row.at, () => groupOf(row));
    if (!group) return false;
    this.claim(entry, { 'group name': group.name, SID: group.sid, DN: group.dn });
    this.note(entry, 'group', group, { members: group.members[0] });
    this.memberships += group.members.length;
    this.groups.push(detached({ ...entry, ...group }));
    return true;
  };

  private readonly addDevice = async (row: Row, entry: Entry): Promise<boolean> => {
    const device = this.report.row('device', row.at, () => deviceOf(row, this.settings));
    if (!device) return false;
    this.claim(entry, { 'device id': device.id });
    for (const certificate of device.altSecurityIdentities) this.claim(entry, { certificate });
    this.note(entry, 'device', {}, { enabled: device.enabled });
    await this.devices.add({ ...entry, ...device });
    return true;
  };

  private note(entry: Entry, kind: ItemKind, { memberOf = [] }: Member, values: Record<string, unknown>): void {
    const filled = this.filledIn(entry.at, kind);
    for (const [field, value] of Object.entries({ ...values, memberOf: memberOf[0] }))
      if (value !== undefined) filled.add(field);
    for (const reference of memberOf)
      if (!this.references.has(reference)) this.references.set(detached(reference), entry.at);
  }

  private claim(entry: Entry, names: Record<string, string | undefined>): void {
    for (const [what, name] of Object.entries(names)) {
      if (name === undefined) continue;
      const key = detached(`${what} ${foldCase(name)}`);
      const first = this.claimed.get(key);
      if (!first) this.claimed.set(key, entry);
      for (const [one, other] of first
        ? ([
            [entry, first],
            [first, entry],
          ] as const)
        : []) {
        if (!this.ambiguous.has(one.serial))
          this.ambiguous.set(
            one.serial,
            `${describePlace(other.at, one.at)} has the same ${what}, ${detached(name)}: keep one of the two rows`,
          );
      }
    }
  }
}
