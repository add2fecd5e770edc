import { hash, randomUUID } from 'node:crypto';
import { canonicalJson } from '@keyward/wire';
import type { z } from 'zod';

/**
 * A type of event. Personal fields go in a member named `personal`, which is stored under the key of the event's
 * `userId`, and which is absent when an erased user's event is read.
 */
export interface EventType<Shape extends z.ZodRawShape = z.ZodRawShape> {
  about: string;
  fields: Shape;
  /** One function for each earlier schema version, oldest first, that turns its data into the next version's. */
  upgrades?: ((data: Record<string, unknown>) => Record<string, unknown>)[];
}

export type EventTypes = Record<string, EventType>;

export type EventOf<Types extends EventTypes> = {
  [Name in keyof Types & string]: { type: Name } & (keyof Types[Name]['fields'] extends never
    ? unknown
    : z.output<z.ZodObject<Types[Name]['fields']>>);
}[keyof Types & string];

export interface DomainEvent {
  type: string;
  userId?: string | null;
  personal?: object;
}

/** Who caused an event. */
export interface Origin {
  realmId: string;
  /** `operator`, `system`, `anonymous`, or a kind and an id such as `user:<id>`. */
  actor: string;
  requestId: string;
}

export const bySystem = (realmId: string): Origin => ({ realmId, actor: 'system', requestId: randomUUID() });

/** An event as either log holds it. */
export interface StoredEvent extends Origin {
  id: string;
  streamType: string;
  streamId: string;
  version: number;
  type: string;
  schemaVersion: number;
  time: string;
  data: Record<string, unknown>;
  /** Sealed, in base64url. */
  personal: string | null;
}

export interface LedgerEvent extends StoredEvent {
  position: number;
  /** In hex. */
  hash: string;
}

export type LogName = 'ledger' | 'activity';

export const schemaVersionOf = ({ upgrades = [] }: EventType): number => upgrades.length + 1;

/** SHA-256, in hex. */
export const digestOf = (event: StoredEvent): string => hash('sha256', canonicalJson(event));

/** `YYYY` alone would read a year before Christ as the same year after. */
export const isoText = (time: string): string =>
  `to_char(${time} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"') || CASE WHEN ${time} < '0001-01-02' THEN ' BC' ELSE '' END`;

/** The select list that reads a StoredEvent from either log. */
export const EVENT_COLUMNS = `realm_id AS "realmId", id, stream_type AS "streamType", stream_id AS "streamId", version,
  type, schema_version AS "schemaVersion", ${isoText('time')} AS time,
  actor, request_id AS "requestId", data, personal`;

export const LEDGER_COLUMNS = `${EVENT_COLUMNS}, position, hash`;
