import { LdifReader, type LdifRecord } from '@keyward/wire';
import { InvalidRow, UnreadableFile } from '../report.js';
import type { Field } from './columns.js';
import { noteIgnored, type Reading, Row } from './row.js';
import { MAX_RECORD_BYTES } from './text-file.js';

const MAX_NAMES = 2000;

/** The line of the first record, counted from 0, if this is LDIF. */
export function ldifStartOf(head: string[]): number | undefined {
  if (!head.some((line) => /^\s*dn\s*:/i.test(line))) return undefined;
  return head.findIndex((line) => /^\s*[\w-]+\s*:/.test(line));
}

export async function* ldifRows(reading: Reading, start: number): AsyncGenerator<Row> {
  const { file, columns, report } = reading;
  const [reader, fields] = [new LdifReader(), new Map<string, Field | undefined>()];

  function* rowOf(record: LdifRecord | undefined): Generator<Row> {
    if (!record) return;
    const at = { file: file.upload.name, line: record.line };
    if ('fault' in record) return report.refuse('other', at, new InvalidRow(record.fault));
    const row = new Row(at, false);
    for (const [described, value] of record.attributes) {
      const name = described.split(';', 1)[0]!;
      const field = fields.has(name) ? fields.get(name) : columns.fieldOf(name);
      if (fields.size < MAX_NAMES) fields.set(name, field);
      if (field) row.add(field, name, value);
      if (field && /;range=(?!0-\*)/i.test(described)) row.incomplete.add(field);
    }
    yield row;
  }

  let [number, size] = [0, 0];
  for await (const lines of file.lines()) {
    for (const line of lines) {
      const record = reader.read(number++ < start ? '' : line);
      // Each line costs memory beyond its text.
      size = record || line === '' ? 0 : size + line.length + 32;
      if (size > MAX_RECORD_BYTES)
        throw new UnreadableFile(`this record is longer than the limit of ${MAX_RECORD_BYTES} bytes`, number);
      if (record) yield* rowOf(record);
    }
  }
  yield* rowOf(reader.read(''));
  const ignored = [...fields].filter(([name, field]) => !field && !/^changetype$/i.test(name));
  noteIgnored(
    reading,
    { file: file.upload.name, line: start + 1 },
    ignored.map(([name]) => name),
  );
}
