import type { LedgerTransaction } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import type { JsonObject } from '@keyward/wire';
import type { z } from 'zod';
import { overlay } from './overlay.js';
import type { Plan } from './plan.js';
import type { Path, RealmFile } from './realm-file.js';

/** One run of a file against its realm. */
export interface ApplyRun {
  tx: LedgerTransaction;
  file: RealmFile;
  plan: Plan;
  prune: boolean;
  dryRun: boolean;
  /** Each item in the file is whole: what it leaves out returns to its default. */
  whole?: boolean;
  /** The id of a row to remove. */
  removes?: string;
}

/**
 * The settings that an item has afterwards. Pruning returns what the file leaves out to `defaults`, except `enabled`:
 * a file that says nothing never lets in again what an administrator has shut out.
 */
export function settingsAfter<Schema extends z.ZodObject>(
  { file, prune, whole }: ApplyRun,
  path: Path,
  schema: Schema,
  current: JsonObject | undefined,
  defaults: JsonObject = {},
): z.output<Schema> {
  const kept = whole ? {} : prune ? { ...defaults, enabled: current?.enabled } : (current ?? defaults);
  return schema.parse(overlay(schema, kept, file.writtenAt(path)));
}

/** Refuses a list that names an item twice, and gives the case-folded names. */
export function keysOf(file: RealmFile, path: Path, names: (string | undefined)[]): Set<string> {
  const keys = new Set<string>();
  names.forEach((name, at) => {
    if (name === undefined) return;
    if (keys.has(foldCase(name))) throw file.fault([...path, at], `${name} is listed twice`);
    keys.add(foldCase(name));
  });
  return keys;
}

/** Gives the stored rows by key, after removing those that the file leaves out if it prunes. */
export async function survivors<Row extends { id: string; key: string }>(
  { prune, removes }: ApplyRun,
  rows: Row[],
  listed: Set<string>,
  remove: (row: Row) => Promise<unknown>,
): Promise<Map<string, Row>> {
  const kept = new Map<string, Row>();
  for (const row of rows) {
    if (row.id === removes || (prune && !listed.has(row.key))) await remove(row);
    else kept.set(row.key, row);
  }
  return kept;
}

/** Looks up the names that the file gives at a path. */
export function resolve<Row>(
  file: RealmFile,
  path: Path,
  kind: string,
  names: string[],
  rows: Map<string, Row>,
): Row[] {
  return names.map((name, at) => {
    const row = rows.get(foldCase(name));
    if (!row) throw file.fault([...path, at], `there is no ${kind} ${name}`);
    return row;
  });
}
