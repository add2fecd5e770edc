import { type Class, Conflict, slicesOf, type Sql } from '@keyward/platform';
import type { FindOptionsOrder, FindOptionsWhere } from 'typeorm';
import { z } from 'zod';
import { type Change, type Projected, VersionConflict } from '../aggregate.js';
import type { EventWriter, Prepared } from '../event-writer.js';
import type { LedgerEvent, Origin } from '../events.js';
import { hashOf } from './hash-chain.js';

export interface Head {
  position: number;
  hash: string;
  /** The position of the last event that changed the realm's configuration. */
  configuredAt: number;
  erased: boolean;
}

const ROWS_PER_STATEMENT = 250;
const schemas = new WeakMap<z.ZodRawShape, z.ZodType>();

/** An event is for ever, so one that does not fit its schema is never written. */
function checkEvents({ stream, events }: Change): void {
  for (const { type, ...data } of events) {
    const { fields } = stream.events[type]!;
    if (!schemas.has(fields)) schemas.set(fields, z.strictObject(fields));
    schemas.get(fields)!.parse(data);
  }
}

/** Reads and changes one realm while its head is locked: nothing that it reads can change before it commits. */
export class LedgerTransaction {
  readonly realmId: string;
  readonly events: LedgerEvent[] = [];

  constructor(
    readonly sql: Sql,
    readonly origin: Origin,
    readonly head: Head,
    private readonly writer: EventWriter,
    private readonly react: (transaction: LedgerTransaction, event: LedgerEvent) => Promise<void>,
  ) {
    this.realmId = origin.realmId;
  }

  async find<Row extends Projected>(entity: Class<Row>, id: string): Promise<Row | undefined> {
    return (await this.all(entity, { id } as FindOptionsWhere<Row>))[0];
  }

  all<Row extends Projected>(entity: Class<Row>, where: FindOptionsWhere<Row> = {}): Promise<Row[]> {
    const order = { id: 'ASC' } as FindOptionsOrder<Row>;
    return this.sql.manager.find(entity, { where: { ...where, realmId: this.realmId }, order });
  }

  /** Gives the stream's row as it is afterwards. */
  async append<Row extends Projected>(change: Change<Row>): Promise<Row> {
    if (change.events.length === 0) return change.before!;
    const prepared = await this.prepare(change);
    if (!(await this.writer.project(this.sql, prepared))) throw new VersionConflict();
    await this.chain(prepared);
    return prepared.after ?? change.before!;
  }

  /** Starts or changes many streams of one kind, each at most once, with a few statements. None of them may end. */
  async appendAll<Row extends Projected>(changes: Change<Row>[]): Promise<void> {
    for (const slice of slicesOf(
      changes.filter(({ events }) => events.length > 0),
      ROWS_PER_STATEMENT,
    )) {
      const all: Prepared<Row>[] = [];
      for (const change of slice) all.push(await this.prepare(change));
      if (!(await this.writer.projectAll(this.sql, all))) throw new VersionConflict();
      for (const prepared of all) await this.chain(prepared);
    }
  }

  private prepare<Row extends Projected>(change: Change<Row>): Promise<Prepared<Row>> {
    if (this.head.erased && change.stream.entity) throw new Conflict('the realm has been erased');
    checkEvents(change);
    return this.writer.prepare(this.sql, this.origin, change);
  }

  private async chain({ change, events: stored }: Prepared): Promise<void> {
    const events = stored.map((event) => {
      const position = ++this.head.position;
      this.head.hash = hashOf(this.head.hash, { ...event, position });
      return { ...event, position, hash: this.head.hash };
    });
    if (change.stream.configuration) this.head.configuredAt = this.head.position;
    this.events.push(...events);
    for (const event of events) await this.react(this, event);
  }
}
