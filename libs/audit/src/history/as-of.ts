import { type Difference, differences } from '@keyward/directory';
import { EVENT_COLUMNS, PersonalData, type StoredEvent } from '@keyward/event-store';
import { Database, InvalidInput, NotFound, rowsOf, Settings, type Sql } from '@keyward/platform';
import type { JsonObject } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { instant } from '../events/search.js';
import { finalRows } from '../replay/fold.js';
import { STREAMS } from '../streams.js';

/** A position in the realm's ledger, or a time. */
export const point = z.union(
  [
    z
      .string()
      .regex(/^\d{1,15}$/)
      .transform(Number),
    instant,
  ],
  'must be a position, a day, or a time with its zone',
);

export type Point = z.output<typeof point>;

/** One of these, or the whole realm. `user` and `device` are ids, and `client` is a client id. */
export interface Scope {
  user?: string;
  device?: string;
  client?: string;
}

export interface View {
  position: number;
  /** The rows as they stood, by kind of stream and then by id. */
  state: Record<string, Record<string, JsonObject>>;
}

const SCOPES: Record<keyof Scope, string> = {
  user: 'user_id = $3',
  device: 'device_id = $3',
  client: "type = 'ClientConfigured' AND client_key = lower($3)",
};

/** Shows a realm as it stood, by folding its ledger up to a point. */
@Injectable()
export class AsOf {
  constructor(
    private readonly database: Database,
    private readonly personalData: PersonalData,
    private readonly settings: Settings,
  ) {}

  /** Without a point it is now. */
  view(realmId: string, scope: Scope, at?: Point): Promise<View> {
    return this.database.readRealm(realmId, async (sql) => {
      const position = await this.positionOf(sql, realmId, at);
      const by = (['user', 'device', 'client'] as const).find((party) => scope[party] !== undefined);
      // A user or a device comes with the keys, devices and certificates that name it.
      const inScope = by
        ? `stream_id IN (SELECT stream_id FROM ledger_events WHERE realm_id = $1 AND ${SCOPES[by]})`
        : 'true';
      const values = [realmId, position, ...(by ? [scope[by]] : [])];
      const state: View['state'] = {};
      const { maxViewRows } = this.settings;
      let rows = 0;
      for (const stream of STREAMS.filter(({ log, entity }) => log === 'ledger' && entity)) {
        const query = `SELECT ${EVENT_COLUMNS} FROM ledger_events WHERE realm_id = $1 AND position <= $2 AND stream_type = '${stream.name}'
          AND ${inScope} ORDER BY stream_id, version`;
        for await (const { realmId: realm, id, version, ...row } of finalRows(
          stream,
          rowsOf<StoredEvent>(sql, query, values),
          this.personalData.reader(sql),
        )) {
          if (++rows > maxViewRows)
            throw new InvalidInput(
              `the view is above the limit of ${maxViewRows} rows: narrow it to a user, device or client`,
            );
          (state[stream.name] ??= {})[id] = JSON.parse(JSON.stringify(row)) as JsonObject;
        }
      }
      return { position, state };
    });
  }

  async difference(
    realmId: string,
    scope: Scope,
    from: Point,
    to?: Point,
  ): Promise<{ from: number; to: number; differences: Difference[] }> {
    const [before, after] = [await this.view(realmId, scope, from), await this.view(realmId, scope, to)];
    const kinds = Object.fromEntries(Object.keys({ ...before.state, ...after.state }).map((kind) => [kind, {}]));
    return {
      from: before.position,
      to: after.position,
      differences: differences({ ...kinds, ...before.state }, { ...kinds, ...after.state }),
    };
  }

  private async positionOf(sql: Sql, realmId: string, at: Point | undefined): Promise<number> {
    const text = 'SELECT coalesce(max(position), 0) AS position FROM ledger_events WHERE realm_id = $1 AND time <= $2';
    const { position } = (
      await sql.query<{ position: number }>(text, [realmId, at instanceof Date ? at : 'infinity'])
    )[0]!;
    if (typeof at !== 'number') return position;
    if (at > position) throw new NotFound('position', `${at}: the ledger ends at ${position}`);
    return at;
  }
}
