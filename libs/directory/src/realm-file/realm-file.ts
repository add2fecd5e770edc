import { InvalidInput, Rejection } from '@keyward/platform';
import { isJsonObject, type JsonObject } from '@keyward/wire';
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, type Node, parseDocument, visit } from 'yaml';
import type { z } from 'zod';
import { type RealmFileContent, realmFileSchema } from './realm-file-schema.js';

export type Path = PropertyKey[];

/** `$${NAME}` stands for the text `${NAME}`. */
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;
const FAULTS_SHOWN = 10;

/** The names that a file takes from the environment. */
export function variablesIn(text: string): string[] {
  return [...new Set([...text.matchAll(VARIABLE)].filter(([, escaped]) => !escaped).map(([, , name]) => name!))];
}

class FileFault extends InvalidInput {}

/** A parsed and checked realm file, which can name the line of anything in it. */
export class RealmFile {
  readonly content: RealmFileContent;
  /** The values as written, without defaults: it shows which keys the file leaves out. */
  private readonly written: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(text: string, variables: Partial<Record<string, string>>) {
    // Without prettyErrors no message quotes the file, where a secret may stand.
    this.document = parseDocument(text, { lineCounter: this.lines, prettyErrors: false, merge: true });
    const [error] = [...this.document.errors, ...this.document.warnings];
    if (error) throw new FileFault(`line ${this.lines.linePos(error.pos[0]).line}: ${describeSyntax(error.code)}`);
    this.substitute(variables);
    this.written = this.toValues();
    const parsed = realmFileSchema.safeParse(this.written);
    if (!parsed.success) throw new FileFault(this.describeAll(parsed.error.issues));
    this.content = parsed.data;
  }

  /** The mapping at this path, as written. */
  writtenAt(path: Path): JsonObject {
    const value = this.valueAt(path);
    return isJsonObject(value) ? value : {};
  }

  fault(path: Path, message: string): InvalidInput {
    return new FileFault(`line ${this.lineOf(path)}: ${message}`);
  }

  /** Runs work for one item, and gives whatever it rejects that item's line. */
  async at<T>(path: Path, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isAboutItem = error instanceof Rejection && error.status < 500 && !(error instanceof FileFault);
      throw isAboutItem ? this.fault(path, error.message) : error;
    }
  }

  private lineAt(node: Node): number {
    return this.lines.linePos(node.range?.[0] ?? 0).line;
  }

  /** Values are replaced after parsing, so a variable's text is never read as YAML. */
  private substitute(variables: Partial<Record<string, string>>): void {
    visit(this.document, {
      Alias: (_, alias) => {
        if (!alias.resolve(this.document))
          throw new FileFault(`line ${this.lineAt(alias)}: a value that starts with * needs quotes`);
      },
      Scalar: (role, node) => {
        if (role === 'key' || typeof node.value !== 'string') return;
        node.value = node.value.replace(VARIABLE, (whole, escaped: string, name: string) => {
          const value = escaped ? whole.slice(1) : Object.hasOwn(variables, name) ? variables[name] : undefined;
          if (value === undefined) throw new FileFault(`line ${this.lineAt(node)}: the variable ${name} is not set`);
          return value;
        });
      },
    });
  }

  private toValues(): unknown {
    try {
      return this.document.toJS();
    } catch {
      throw new FileFault('line 1: the aliases of the file repeat too much, or merge something that is no mapping');
    }
  }

  private valueAt(path: Path): unknown {
    return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], this.written);
  }

  /** The line of the deepest part of the path that the file has. */
  private lineOf(path: Path): number {
    let node: unknown = this.document.contents;
    let line = isNode(node) ? this.lineAt(node) : 1;
    for (const step of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      const place = pair?.key ?? node;
      if (isNode(place)) line = this.lineAt(place);
    }
    return line;
  }

  private describeAll(issues: z.core.$ZodIssue[]): string {
    const faults = issues.flatMap((issue) => this.describe(issue)).sort((a, b) => a.line - b.line);
    const shown = faults.slice(0, FAULTS_SHOWN).map(({ line, text }) => `line ${line}: ${text}`);
    return [...shown, ...(faults.length > FAULTS_SHOWN ? [`and ${faults.length - FAULTS_SHOWN} more`] : [])].join('\n');
  }

  private describe(issue: z.core.$ZodIssue): { line: number; text: string }[] {
    const { path } = issue;
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((key) => ({ line: this.lineOf([...path, key]), text: `unknown key ${key}` }));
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

function describeSyntax(code: string): string {
  const known: Record<string, string> = {
    DUPLICATE_KEY: 'this key is repeated',
    TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
    MULTIPLE_DOCS: 'a file holds one realm, and a second document starts here',
    TAG_RESOLVE_FAILED: 'a value that starts with ! needs quotes',
  };
  return known[code] ?? `this is not valid YAML (${code.toLowerCase().replaceAll('_', ' ')})`;
}
