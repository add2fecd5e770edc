import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { codeOf, InvalidInput, Rejection, TooLarge } from '@keyward/platform';
import { isJsonObject, type JsonObject } from '@keyward/wire';
import type { z } from 'zod';
import { type RealmFileContent, realmFileSchema } from './realm-file-schema.js';
import { type Lines, readYaml, type Source, type Variables } from './yaml-source.js';

export type Path = PropertyKey[];

const FAULTS_SHOWN = 10;
/** Parsing YAML is slow and takes sixty times the text's size, so anything longer is kept off the serving thread. */
const SMALL_FILE = 64 * 1024;
const PARSER_MEMORY_MIB = 2048;

class FileFault extends InvalidInput {}

interface Fault {
  line?: number;
  text: string;
}

const textOf = ({ line, text }: Fault): string => (line === undefined ? text : `line ${line}: ${text}`);

async function readInThread(text: string, variables: Variables): Promise<ReturnType<typeof readYaml>> {
  const options = { workerData: { text, variables }, resourceLimits: { maxOldGenerationSizeMb: PARSER_MEMORY_MIB } };
  try {
    return (await once(new Worker(new URL('yaml-thread.js', import.meta.url), options), 'message'))[0] as Source;
  } catch (error) {
    if (codeOf(error) !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    throw new TooLarge(
      `reading the file needs more than the limit of ${PARSER_MEMORY_MIB} MiB of memory: apply it in parts`,
    );
  }
}

/** A parsed and checked realm file, which can name the line of anything in it. */
export class RealmFile {
  readonly content: RealmFileContent;

  private constructor(private readonly source: Pick<Source, 'values'> & Partial<Source>) {
    const parsed = realmFileSchema.safeParse(source.values);
    if (!parsed.success) throw new FileFault(this.describeAll(parsed.error.issues));
    this.content = parsed.data;
  }

  static async parse(text: string, variables: Variables = {}): Promise<RealmFile> {
    const source = text.length > SMALL_FILE ? await readInThread(text, variables) : readYaml(text, variables);
    if ('fault' in source) throw new FileFault(source.fault);
    return new RealmFile(source);
  }

  /** For an edit through the admin API. It has no lines, so a fault names the field of its one item. */
  static of(values: JsonObject): RealmFile {
    return new RealmFile({ values });
  }

  /** The mapping at this path, as written. */
  writtenAt(path: Path): JsonObject {
    const value = this.valueAt(path);
    return isJsonObject(value) ? value : {};
  }

  fault(path: Path, message: string): InvalidInput {
    if (!this.source.lines) {
      const field = path
        .slice(path.findIndex((step) => typeof step === 'number') + 1)
        .find((step) => typeof step === 'string');
      return new FileFault(message, field ? [{ field, message }] : undefined);
    }
    return new FileFault(textOf({ line: this.lineOf(path), text: message }));
  }

  /** Runs work for one item, and gives whatever it rejects that item's line. */
  async at<T>(path: Path, work: () => Promise<T> | T): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isAboutItem = error instanceof Rejection && error.status < 500 && !(error instanceof FileFault);
      throw isAboutItem ? this.fault(path, error.message) : error;
    }
  }

  private valueAt(path: Path): unknown {
    return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], this.source.values);
  }

  /** The line of the deepest part of the path that the file has. */
  private lineOf(path: Path): number | undefined {
    const { lines } = this.source;
    return lines && path.reduce<Lines>((at, step) => at.inside?.get(String(step)) ?? { line: at.line }, lines).line;
  }

  private describeAll(issues: z.core.$ZodIssue[]): string {
    const faults = issues.flatMap((issue) => this.describe(issue)).sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
    const shown = faults.slice(0, FAULTS_SHOWN).map(textOf);
    return [...shown, ...(faults.length > FAULTS_SHOWN ? [`and ${faults.length - FAULTS_SHOWN} more`] : [])].join('\n');
  }

  private describe(issue: z.core.$ZodIssue): Fault[] {
    const { path } = issue;
    if (issue.code === 'unrecognized_keys') {
      // A key without a value may be a piece of a secret that lacked its quotes.
      const nameOf = (key: string): string => (this.valueAt([...path, key]) === null ? 'without a value' : key);
      return issue.keys.map((key) => ({ line: this.lineOf([...path, key]), text: `unknown key ${nameOf(key)}` }));
    }
    const name = path.filter((step) => typeof step === 'string').join('.') || 'the file';
    const value = this.valueAt(path);
    const needsQuotes = issue.code === 'invalid_type' && issue.expected === 'string' && typeof value !== 'object';
    const fault =
      value === undefined
        ? ' is missing'
        : value === null
          ? ' is empty'
          : needsQuotes
            ? ' must be text: put it in quotes'
            : `: ${issue.message}`;
    return [{ line: this.lineOf(path), text: name + fault }];
  }
}
