import { toIso } from '@keyward/platform';
import type { Field } from '../files/columns.js';
import { Row } from '../files/row.js';
import { InvalidRow } from '../report.js';

const [DISABLED, SMART_CARD_REQUIRED] = [0x2, 0x40000];
const FILETIME_EPOCH = Date.UTC(1601, 0, 1);
const WORDS = new Map([
  ...['true', 'yes', 'y', '1', 'enabled', 'active'].map((word) => [word, true] as const),
  ...['false', 'no', 'n', '0', 'disabled', 'inactive'].map((word) => [word, false] as const),
]);

export function numberIn(row: Row, field: Field): number | undefined {
  const text = row.one(field);
  if (text !== undefined && !/^(-?\d{1,10}|0x[\da-f]{1,8})$/i.test(text))
    throw new InvalidRow(`${row.nameOf(field)} is not a number`);
  return text === undefined ? undefined : Number(text);
}

function flagIn(row: Row, field: 'enabled' | 'disabled' | 'control'): boolean {
  const text = row.one(field)!;
  if (field === 'control') return !(numberIn(row, field)! & DISABLED);
  const word = WORDS.get(text.toLowerCase());
  if (word === undefined || (field === 'disabled' && /able|active/i.test(text)))
    throw new InvalidRow(`${row.nameOf(field)} must be True or False`);
  return word === (field === 'enabled');
}

/** Undefined if the row has nothing that would say. */
export function enabledOf(row: Row): boolean | undefined {
  const columns = (['enabled', 'disabled', 'control'] as const).filter((field) => row.has(field));
  // A file of users and devices has a column for each, and leaves the other blank.
  const given = columns.filter((field) => row.one(field) !== undefined);
  if (columns[0] && !given[0])
    throw new InvalidRow(`${row.nameOf(columns[0])} is blank, so it is not known whether this is enabled`);
  const answers = new Set(given.map((field) => flagIn(row, field)));
  if (answers.size > 1) throw new InvalidRow(`${given.map((field) => row.nameOf(field)).join(' and ')} disagree`);
  return [...answers][0];
}

function dayOf(text: string, name: string): number {
  const iso = /^(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)/.exec(text)?.slice(1).map(Number);
  const [, first, separator, second, year] = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})(?!\d)/.exec(text) ?? [];
  const [a, b] = [Number(first), Number(second)];
  // No country writes the month first with dots.
  if (year && separator !== '.' && a !== b && a <= 12 && b <= 12)
    throw new InvalidRow(
      `${name} is ${text}, in which day and month could be either way round: write it as ${year}-MM-DD`,
    );
  const [y = NaN, month = NaN, day = NaN] =
    iso ?? (a > 12 || separator === '.' ? [Number(year), b, a] : [Number(year), a, b]);
  const date = new Date(Date.UTC(y, month - 1, day));
  if (date.getUTCMonth() !== month - 1) throw new InvalidRow(`${name} is not a date: write it as YYYY-MM-DD`);
  return +date;
}

/** When the account expires, if it ever does. A date has no zone, and counts from its start in UTC. */
function expiryOf(row: Row): number | undefined {
  const ticks = row.one('expires');
  if (ticks !== undefined && /^\d+([.,]\d+E\+\d+)?$/i.test(ticks) && (ticks === '0' || ticks.length > 8)) {
    // A spreadsheet rounds the number that means never.
    const value = Number(ticks.replace(',', '.'));
    return value === 0 || value > 2.6e18 ? undefined : FILETIME_EPOCH + Math.floor(value / 10_000);
  }
  const field = ticks === undefined ? 'expiryDate' : 'expires';
  const text = row.one(field);
  return text === undefined || /^never$/i.test(text) ? undefined : dayOf(text, row.nameOf(field));
}

/** An account that has expired is disabled. What Keyward would not enforce is said. */
export function accountStateOf(
  row: Row,
  now: number,
  warn: (reason: string) => void,
): { enabled?: boolean; hasExpired?: true } {
  const [enabled, expiry] = [enabledOf(row), expiryOf(row)];
  if (enabled === false) return { enabled };
  if (expiry !== undefined && expiry <= now) {
    warn(`the account expired on ${toIso(expiry).slice(0, 10)}, and comes in disabled`);
    return { enabled, hasExpired: true };
  }
  if (expiry !== undefined)
    warn(`the account expires on ${toIso(expiry).slice(0, 10)}; here it must then be disabled by hand`);
  if ((numberIn(row, 'control') ?? 0) & SMART_CARD_REQUIRED)
    warn('the account needs a smart card; here a password will do once it has one');
  return { enabled };
}
