import type { ImportReport } from '@keyward/directory';
import { cellOf, tableOf } from '../management/tables.js';

const SHOWN = { invalid: 100, skipped: 50, warning: 200, changes: 20 };

function firstOf(lines: string[], count: number): string[] {
  return lines.length > count ? [...lines.slice(0, count), `and more, which --json lists`] : lines;
}

export function describeReport(
  realm: string,
  { outcome, files, counts, invalid, changes, notes }: ImportReport,
): string {
  const noted = (['skipped', 'warning', 'invalid'] as const).map((level) =>
    firstOf(
      notes
        .filter((note) => note.level === level)
        .map(({ file, line, reason }) => cellOf(`${file}, line ${line}: ${level}: ${reason}`)),
      SHOWN[level],
    ),
  );
  const listed = changes.map(({ action, kind, name, fields }) =>
    cellOf(`${action === 'create' ? '+' : '~'} ${kind} ${name}${fields.length > 0 ? `: ${fields.join(', ')}` : ''}`),
  );
  const table = tableOf([
    ['', 'created', 'changed', 'unchanged', 'skipped'],
    ...counts.map(({ kind, created, changed, unchanged, skipped }) => [kind, created, changed, unchanged, skipped]),
  ]);
  const ending = {
    planned: `This is the plan for the realm ${realm}. Nothing was changed.`,
    imported:
      changes.length > 0 ? `Imported into the realm ${realm}.` : `The realm ${realm} already matches the files.`,
    stopped: `Nothing was changed, since ${invalid} ${invalid === 1 ? 'row is' : 'rows are'} invalid. Mend the files, or leave those rows out with --skip-invalid.`,
  }[outcome];
  const sections = [
    files.map(({ name, format, encoding }) => cellOf(`${name}: ${format}, ${encoding}`)),
    outcome === 'stopped' ? [] : firstOf(listed, SHOWN.changes),
    ...noted,
    counts.length > 0 ? [table] : [],
    [ending],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}
