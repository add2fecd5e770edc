import { Readable } from 'node:stream';
import type { LdapValue } from '@keyward/wire';
import { CsvError, parse } from 'csv-parse';
import { InvalidRow, UnreadableFile } from '../report.js';
import { Columns, type Field } from './columns.js';
import { noteIgnored, type Reading, Row } from './row.js';
import { MAX_RECORD_BYTES, TextFile } from './text-file.js';

const DELIMITERS = [',', ';', '\t', '|'];
const [MAX_COLUMNS, MAX_DELIMITERS] = [2000, 2_000_000];
const NAMING: (Field | undefined)[] = ['upn', 'account', 'login', 'email', 'dn'];
/** What Export-Csv writes in place of a list. */
const LOST_LIST =
  /^(Microsoft\.ActiveDirectory\.Management\.AD\w*Collection|System\.[\w.]+\[\]|System\.Collections\..*)$/;

export interface CsvLayout {
  /** Counted from 0. */
  headerAt: number;
  delimiter: string;
  isCsvde: boolean;
}

/** The header is the line that names the most known columns, so a title or a `sep=` line above it does no harm. */
export function layoutOf(head: string[], columns: Columns): CsvLayout | undefined {
  let best: (CsvLayout & { known: number }) | undefined;
  for (const [headerAt, line] of head.entries()) {
    for (const delimiter of DELIMITERS) {
      const headers = line.slice(0, 65_536).replaceAll('"', '').split(delimiter);
      const fields = headers.map((header) => columns.fieldOf(header)).filter(Boolean);
      const namesRows =
        fields.some((field) => NAMING.includes(field)) || (fields.includes('name') && fields.length > 1);
      if (namesRows && fields.length > (best?.known ?? 0))
        best = {
          headerAt,
          delimiter,
          isCsvde: headers.some((header) => /^\s*dn\s*$/i.test(header)),
          known: fields.length,
        };
    }
    if (best && best.known > 2) break;
  }
  return best;
}

/** csvde writes bytes, and text beyond ASCII, as X'hex', and doubles backslashes. */
function csvdeValues(cell: string): LdapValue[] {
  const parts = cell.includes("X'") ? cell.split(/(?<!\\);/) : [cell];
  return parts.map((part) => {
    const hex = /^X'([\da-f]*)'$/i.exec(part)?.[1];
    return hex !== undefined && hex.length % 2 === 0 ? Buffer.from(hex, 'hex') : part.replaceAll('\\\\', '\\');
  });
}

async function* cellsOf(
  file: TextFile,
  { headerAt, delimiter }: CsvLayout,
): AsyncGenerator<[line: number, cells: string[]]> {
  let [line, delimiters] = [headerAt + 1, 0];
  async function* fromHeader(): AsyncGenerator<string> {
    let [above, before] = [headerAt, headerAt];
    for await (const lines of file.lines()) {
      above -= lines.splice(0, above).length;
      const text = lines.length > 0 ? `${lines.join('\n')}\n` : '';
      // The parser's own limit counts only what is in the cells.
      for (let at = text.indexOf(delimiter); at >= 0; at = text.indexOf(delimiter, at + 1)) {
        if (++delimiters > MAX_DELIMITERS)
          throw new UnreadableFile(`this row has more than the limit of ${MAX_DELIMITERS} separators`, before + 1);
      }
      before += lines.length;
      yield text;
    }
  }
  const parser = parse({
    delimiter,
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    ltrim: true,
    rtrim: true,
    max_record_size: MAX_RECORD_BYTES,
    // Counted here, since a fault discards the records that the stream still holds.
    on_record(cells: string[]) {
      const start = line;
      delimiters = 0;
      line += cells.reduce((sum, cell) => sum + (cell.includes('\n') ? cell.split('\n').length - 1 : 0), 1);
      return [String(start), ...cells];
    },
  });
  const source = Readable.from(fromHeader(), { objectMode: false }).on('error', (error) => parser.destroy(error));
  try {
    for await (const [start, ...cells] of source.pipe(parser) as AsyncIterable<string[]>)
      yield [Number(start), cells.map((cell) => cell.trim())];
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const isLong = error.code === 'CSV_MAX_RECORD_SIZE';
    throw new UnreadableFile(
      isLong
        ? `this row is longer than the limit of ${MAX_RECORD_BYTES} bytes`
        : 'a quotation mark in this row is not closed where its cell ends',
      line,
    );
  } finally {
    source.destroy();
  }
}

export async function* csvRows(reading: Reading, layout: CsvLayout): AsyncGenerator<Row> {
  const { file, columns, report } = reading;
  const lost = new Set<string>();
  let [headers, fields]: [string[] | undefined, (Field | undefined)[]] = [undefined, []];
  for await (const [line, cells] of cellsOf(file, layout)) {
    const at = { file: file.upload.name, line };
    if (!headers) {
      if (cells.length > MAX_COLUMNS)
        throw new UnreadableFile(`the header has more than the limit of ${MAX_COLUMNS} columns`, line);
      [headers, fields] = [cells, cells.map((header) => columns.fieldOf(header))];
      noteIgnored(
        reading,
        at,
        cells.filter((header, column) => header && !fields[column]),
      );
      continue;
    }
    // Exports that were appended to one another repeat their first lines.
    if (
      cells.every((cell) => !cell) ||
      cells[0]!.startsWith('#TYPE ') ||
      cells.every((cell, column) => cell === headers![column])
    )
      continue;
    if (cells.slice(headers.length).some(Boolean)) {
      report.refuse(
        'other',
        at,
        new InvalidRow(`this row has ${cells.length} cells, and the header has ${headers.length}`),
      );
      continue;
    }
    const row = new Row(at, true);
    for (const [column, field] of fields.entries()) {
      const [header, cell = ''] = [headers[column]!, cells[column]];
      if (!field) continue;
      const isLost = LOST_LIST.test(cell);
      if (isLost || column >= cells.length) row.incomplete.add(field);
      if (isLost && !lost.has(header)) {
        lost.add(header);
        report.warn(
          at,
          `Export-Csv lost the values of ${header}, which is left as it is: join them with ";" before the export`,
        );
      }
      for (const value of isLost ? [] : layout.isCsvde ? csvdeValues(cell) : [cell]) row.add(field, header, value);
    }
    yield row;
  }
}
