import { randomUUID } from 'node:crypto';
import type { Class } from '@keyward/platform';
import { Column, PrimaryColumn } from 'typeorm';
import type { DomainEvent, EventOf, EventTypes, LogName } from './events.js';

/** The row of one stream. Only the event store writes it. */
export abstract class Projected {
  @PrimaryColumn('uuid') realmId!: string;
  @PrimaryColumn('uuid') id!: string;
  /** The number of the stream's events. */
  @Column('integer') version!: number;
}

export type State<Row extends Projected> = Omit<Row, keyof Projected>;

/** Events for one stream, decided on the state in `before`, whose version is the one expected. */
export interface Change<Row extends Projected = Projected> {
  stream: StreamType<Row>;
  id: string;
  before?: Row;
  events: DomainEvent[];
}

export interface StreamType<Row extends Projected = Projected> {
  name: string;
  log: LogName;
  events: EventTypes;
  /** Absent for facts, which change no state. */
  entity?: Class<Row>;
  /** Whether the stream is part of what a process caches about a realm. */
  configuration?: boolean;
  /** The column that says when retention may delete a row. */
  disposableAt?: string;
  /** The row after an event, or undefined if the stream has ended. */
  apply(row: Row | undefined, event: DomainEvent, at: Projected & { time: Date }): Row | undefined;
}

export interface AggregateRules<Row extends Projected, Types extends EventTypes> {
  name: string;
  log: LogName;
  entity: Class<Row>;
  events: Types;
  configuration?: boolean;
  disposableAt?: string;
  /** `state` is undefined only for the event that starts a stream. */
  evolve(state: State<Row>, event: EventOf<Types>, time: Date): State<Row> | undefined;
}

/** A kind of stream, with the pure function that folds its events into its row. */
export class Aggregate<Row extends Projected, Types extends EventTypes> implements StreamType<Row> {
  readonly name: string;
  readonly log: LogName;
  readonly entity: Class<Row>;
  readonly events: Types;
  readonly configuration?: boolean;
  readonly disposableAt?: string;

  constructor(private readonly rules: AggregateRules<Row, Types>) {
    ({ name: this.name, log: this.log, entity: this.entity, events: this.events } = rules);
    ({ configuration: this.configuration, disposableAt: this.disposableAt } = rules);
  }

  start(event: EventOf<Types>, id: string = randomUUID(), ...later: EventOf<Types>[]): Change<Row> {
    return { stream: this, id, events: [event, ...later] };
  }

  change(before: Row, ...events: EventOf<Types>[]): Change<Row> {
    return { stream: this, id: before.id, before, events };
  }

  apply(row: Row | undefined, event: DomainEvent, { time, ...key }: Projected & { time: Date }): Row | undefined {
    const state = this.rules.evolve(row as State<Row>, event as EventOf<Types>, time);
    return state && ({ ...state, ...key } as Row);
  }
}

/** Things that happened and that nothing later depends on. Each is a stream of one event. */
export class Facts<Types extends EventTypes> implements StreamType {
  constructor(
    readonly name: string,
    readonly events: Types,
    readonly log: LogName = 'activity',
  ) {}

  note(event: EventOf<Types>, id: string = randomUUID()): Change {
    return { stream: this, id, events: [event] };
  }

  apply(): undefined {
    return undefined;
  }
}

/** The stream is no longer at the version on which the change was decided. */
export class VersionConflict extends Error {}

/** Runs a decision again, from its reads on, while it loses races. */
export async function retryOnConflict<T>(decide: () => Promise<T>, attempts = 20): Promise<T> {
  try {
    return await decide();
  } catch (error) {
    if (error instanceof VersionConflict && attempts > 1) return retryOnConflict(decide, attempts - 1);
    throw error;
  }
}
