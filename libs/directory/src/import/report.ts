import { InvalidInput } from '@keyward/platform';
import { FormatError } from '@keyward/wire';
import { z } from 'zod';
import { differences } from '../realm-file/plan.js';

const KINDS = ['group', 'user', 'device', 'key', 'resource', 'client', 'permission', 'setting', 'other'] as const;
const [MAX_CHANGES, MAX_NOTES] = [1000, 10_000];
const text = z.string();

export const importReport = z.object({
  /** `stopped` means that invalid rows kept anything from being written. */
  outcome: z.enum(['planned', 'imported', 'stopped']),
  files: z.array(z.object({ name: text, format: text, encoding: text })),
  counts: z.array(
    z.object({ kind: z.enum(KINDS), created: z.int(), changed: z.int(), unchanged: z.int(), skipped: z.int() }),
  ),
  invalid: z.int(),
  changes: z.array(
    z.object({ action: z.enum(['create', 'change']), kind: z.enum(KINDS), name: text, fields: z.array(text) }),
  ),
  notes: z.array(
    z.object({ level: z.enum(['invalid', 'skipped', 'warning']), file: text, line: z.int(), reason: text }),
  ),
  notesLeftOut: z.int(),
});

export type ImportReport = z.output<typeof importReport>;
export type ItemKind = (typeof KINDS)[number];
type Level = ImportReport['notes'][number]['level'];

export interface Place {
  file: string;
  line: number;
}

/** A row that cannot be taken as it is, or that could mean two things. */
export class InvalidRow extends Error {
  /** Where the row is not the best place to name. */
  constructor(
    reason: string,
    readonly line?: number,
  ) {
    super(reason);
  }
}

/** A row that is sound, and of no use here. */
export class UnusedRow extends Error {}

/** A file of which no row can be trusted, so that skipping is no remedy. */
export class UnreadableFile extends InvalidRow {}

export const describePlace = ({ file, line }: Place, from: Place): string =>
  file === from.file ? `line ${line}` : `${file}, line ${line}`;

/** Counts everything, and lists as much as a reply can hold. */
export class Report {
  private state = {
    files: [] as ImportReport['files'],
    counts: KINDS.map((kind) => ({ kind, created: 0, changed: 0, unchanged: 0, skipped: 0 })),
    changes: [] as ImportReport['changes'],
    notes: [] as ImportReport['notes'],
    levels: { invalid: 0, skipped: 0, warning: 0 },
  };

  get invalid(): number {
    return this.state.levels.invalid;
  }

  copy(): Report {
    return Object.assign(new Report(), { state: structuredClone(this.state) });
  }

  read(file: ImportReport['files'][number]): void {
    this.state.files.push(file);
  }

  /** Gives whether there is anything to write. */
  compared(kind: ItemKind, name: string, before: object | undefined, after: object): boolean {
    const fields = before ? differences(before, after).map(({ key }) => key) : [];
    const outcome = !before ? 'created' : fields.length > 0 ? 'changed' : 'unchanged';
    const count = this.countOf(kind);
    count[outcome]++;
    if (outcome !== 'unchanged' && count[outcome] <= MAX_CHANGES)
      this.state.changes.push({ action: before ? 'change' : 'create', kind, name, fields });
    return outcome !== 'unchanged';
  }

  warn(at: Place, reason: string): void {
    this.note('warning', at, reason);
  }

  /** Runs the work for one row. If that turns the row down, it is noted and counted, and there is no result. */
  row<T>(kind: ItemKind, at: Place, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      this.refuse(kind, at, error);
      return undefined;
    }
  }

  refuse(kind: ItemKind, at: Place, error: unknown): void {
    const isInvalid = error instanceof InvalidRow || error instanceof FormatError || error instanceof InvalidInput;
    if (!isInvalid && !(error instanceof UnusedRow)) throw error;
    this.countOf(kind).skipped++;
    this.note(isInvalid ? 'invalid' : 'skipped', { ...at, line: (error as InvalidRow).line ?? at.line }, error.message);
  }

  finish(outcome: ImportReport['outcome']): ImportReport {
    const { files, counts, changes, notes, levels } = this.state;
    const order = ({ file }: Place): number => files.findIndex(({ name }) => name === file);
    return {
      outcome,
      files,
      counts: counts.filter(({ created, changed, unchanged, skipped }) => created + changed + unchanged + skipped > 0),
      invalid: levels.invalid,
      changes,
      notes: notes.toSorted((a, b) => order(a) - order(b) || a.line - b.line),
      notesLeftOut: levels.invalid + levels.skipped + levels.warning - notes.length,
    };
  }

  private countOf(kind: ItemKind): ImportReport['counts'][number] {
    return this.state.counts[KINDS.indexOf(kind)]!;
  }

  private note(level: Level, { file, line }: Place, reason: string): void {
    if (++this.state.levels[level] <= MAX_NOTES)
      this.state.notes.push({ level, file, line, reason: reason.slice(0, 600) });
  }
}
