import { type LdapValue, parsing } from '@keyward/wire';
import { InvalidRow, type Place, Report } from '../report.js';
import { Columns, type Field } from './columns.js';
import { TextFile } from './text-file.js';

const MAX_VALUES = 250_000;
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** One object of a directory, from CSV or from LDIF. */
export class Row {
  /** The fields whose values the export lost, or gave only a part of. */
  readonly incomplete = new Set<Field>();
  private readonly cells = new Map<Field, { header: string; values: LdapValue[] }>();

  constructor(
    readonly at: Place,
    /** Whether several values share a cell. */
    private readonly isJoined: boolean,
  ) {}

  get attributeFields(): Field[] {
    return [...this.cells.keys()].filter((field) => field.startsWith('attributes.'));
  }

  add(field: Field, header: string, value: LdapValue): void {
    if (!this.cells.has(field)) this.cells.set(field, { header, values: [] });
    if (value.length > 0) this.cells.get(field)!.values.push(value);
  }

  /** Also if its cell is blank. */
  has(field: Field): boolean {
    return this.cells.has(field);
  }

  /** The field as the file calls it. */
  nameOf(field: Field): string {
    return this.cells.get(field)?.header ?? field;
  }

  /** `decode` reads a value that came as bytes. Several columns may give one field, as long as they agree. */
  one(field: Field, decode?: (bytes: Buffer) => string): string | undefined {
    const [value, other] = this.texts(field, decode);
    if (other !== undefined) throw new InvalidRow(`${this.nameOf(field)} has two different values`);
    return value;
  }

  all(field: Field, decode?: (bytes: Buffer) => string): string[] {
    const texts = this.texts(field, decode);
    if (!this.isJoined) return texts;
    // PowerShell joins with a space, which is safe to split at only where one DN ends and another begins.
    const values = texts.flatMap((text) =>
      text.split(/(?<!\\);|\n|(?=[ ,|])(?<=,DC=[\w-]{1,63})[ ,|]{1,3}(?=CN=)/i, MAX_VALUES + 1),
    );
    if (values.length > MAX_VALUES)
      throw new InvalidRow(`${this.nameOf(field)} has more than the limit of ${MAX_VALUES} values`);
    return values.map((value) => value.trim()).filter(Boolean);
  }

  /** Each different value, as it was given. */
  texts(field: Field, decode = (bytes: Buffer): string => UTF8.decode(bytes)): string[] {
    const values = this.cells.get(field)?.values;
    if (!values) return [];
    const texts = values.map((value) =>
      typeof value === 'string'
        ? value
        : parsing(`${this.nameOf(field)} is not UTF-8 text`, () => decode(value)).trim(),
    );
    return (texts.length > 1 ? [...new Set(texts)] : texts).filter(Boolean);
  }
}

/** What the reader of a directory file needs. */
export interface Reading {
  file: TextFile;
  columns: Columns;
  report: Report;
}

export function noteIgnored({ report }: Reading, at: Place, headers: Iterable<string>): void {
  const names = [...headers];
  const shown = names
    .slice(0, 20)
    .map((name) => name.slice(0, 40))
    .join(', ');
  if (names.length > 0)
    report.warn(at, `not imported: ${shown}${names.length > 20 ? ` and ${names.length - 20} more` : ''}`);
}
