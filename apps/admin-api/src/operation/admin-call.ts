import { covers, lookUpOf, type Role, User } from '@keyward/directory';
import type { Ledger, LedgerTransaction, Origin, Projected, Projections } from '@keyward/event-store';
import { type Class, Conflict, type Database, Forbidden, NotFound, type Sql } from '@keyward/platform';
import type { Call, Realm } from '@keyward/realms';
import { isGuid } from '@keyward/wire';
import type { FindOptionsWhere } from 'typeorm';
import type { Caller } from '../access/callers.js';
import { list, type Listing, type Page } from './listing.js';

export class Stale extends Conflict {}

export interface Store {
  database: Database;
  ledger: Ledger;
  projections: Projections;
}

export function requireRole(caller: Caller, needed: Role, what = 'this'): void {
  if (!covers(caller.role, needed)) throw new Forbidden(`${what} needs the role ${needed}`);
}

export function checkVersion({ version }: Projected, expected: number | undefined): void {
  if (expected !== undefined && expected !== version)
    throw new Stale(`someone has changed this since you read it: it is at version ${version}, not ${expected}`);
}

const kindOf = ({ name }: Class): string => name.replace(/\B[A-Z]/g, ' $&').toLowerCase();

/** One operation by one caller. On a realm, all that it reads through here is confined to that realm. */
export class AdminCall {
  readonly realmId: string;

  constructor(
    readonly caller: Caller,
    readonly origin: Origin,
    private readonly living: Call | undefined,
    private readonly store: Store,
  ) {
    this.realmId = origin.realmId;
  }

  /** The call as the protocol libraries take it. */
  get inRealm(): Call {
    if (!this.living) throw new NotFound('realm', `${this.realmId} any more: it has been erased`);
    return { ...this.living, actor: this.origin.actor };
  }

  get realm(): Realm {
    return this.inRealm.realm;
  }

  read<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.store.database.readRealm(this.realm.id, work);
  }

  all<Row extends Projected>(entity: Class<Row>, where: FindOptionsWhere<Row> = {}): Promise<Row[]> {
    return this.read((sql) => sql.manager.findBy(entity, { ...where, realmId: this.realmId }));
  }

  async one<Row extends Projected>(entity: Class<Row>, id: string): Promise<Row> {
    const [row] = isGuid(id) ? await this.all(entity, { id } as FindOptionsWhere<Row>) : [];
    if (!row) throw new NotFound(kindOf(entity), id);
    return row;
  }

  /** By id, or by any name with which the user signs in. */
  async user(name: string): Promise<User> {
    if (isGuid(name)) return this.one(User, name);
    const [column, key] = lookUpOf(this.realm, name);
    const [user] = await this.all(User, column === 'upn_key' ? { upnKey: key } : { accountKey: key });
    if (!user) throw new NotFound('user', name);
    return user;
  }

  async page<Row extends Projected, Item>(
    entity: Class<Row>,
    view: (row: Row) => Item,
    listing: Listing,
  ): Promise<Page<Item>> {
    const equal = { ...listing.equal, realm_id: this.realmId };
    const { items, next } = await this.read((sql) =>
      list(sql, this.store.projections.table(entity), { ...listing, equal }),
    );
    return { items: items.map(view), next };
  }

  transact<T>(decide: (tx: LedgerTransaction) => Promise<T>): Promise<T> {
    return this.store.ledger.transact(this.origin, decide);
  }

  /** Decides on one row as it is under the realm's lock. */
  change<Row extends Projected, T>(
    entity: Class<Row>,
    { id, version }: { id: string; version?: number },
    decide: (tx: LedgerTransaction, row: Row) => Promise<T>,
  ): Promise<T> {
    return this.transact(async (tx) => {
      const row = isGuid(id) ? await tx.find(entity, id) : undefined;
      if (!row) throw new NotFound(kindOf(entity), id);
      checkVersion(row, version);
      return decide(tx, row);
    });
  }

  /** The help desk could take over an account that it may reset, so it may touch none that holds a role. */
  mayHelp<Target extends User | undefined>(user: Target): Target {
    if (user?.role) requireRole(this.caller, 'administrator', 'changing a user who holds a role');
    return user;
  }

  async changeUser<T>(
    { user: name, version }: { user: string; version?: number },
    decide: (tx: LedgerTransaction, user: User) => Promise<T>,
  ): Promise<T> {
    const { id } = await this.user(name);
    return this.change(User, { id, version }, (tx, user) => decide(tx, this.mayHelp(user)));
  }
}
