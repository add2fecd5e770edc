import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';

/** The line of a value, and of each value inside it. */
export interface Lines {
  line: number;
  inside?: Map<string, Lines>;
}

export interface Source {
  /** The values as written, without defaults: they show which keys the file leaves out. */
  values: unknown;
  lines: Lines;
}

export type Variables = Partial<Record<string, string>>;

/** `$${NAME}` stands for the text `${NAME}`. */
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;

const MAX_EXPANSION = 16_000_000;

const SYNTAX_FAULTS: Partial<Record<string, string>> = {
  DUPLICATE_KEY: 'this key is repeated',
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  MULTIPLE_DOCS: 'a file holds one realm, and a second document starts here',
  TAG_RESOLVE_FAILED: 'a value that starts with ! needs quotes',
};

/** The names that a file takes from the environment. */
export function variablesIn(text: string): string[] {
  return [...new Set([...text.matchAll(VARIABLE)].filter(([, escaped]) => !escaped).map(([, , name]) => name!))];
}

export const escapeVariables = (text: string): string => text.replace(/\$\{[A-Za-z_]\w*\}/g, '$$$&');

class Fault extends Error {}

function read(text: string, variables: Variables): Source {
  const counter = new LineCounter();
  const lineAt = (node: unknown): number => counter.linePos((isNode(node) && node.range?.[0]) || 0).line || 1;
  // Without prettyErrors no message quotes the file, where a secret may stand.
  const document = parseDocument(text, { lineCounter: counter, prettyErrors: false, merge: true });
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const fault =
      SYNTAX_FAULTS[error.code] ?? `this is not valid YAML (${error.code.toLowerCase().replaceAll('_', ' ')})`;
    throw new Fault(`line ${counter.linePos(error.pos[0]).line}: ${fault}`);
  }

  // Values are replaced after parsing, so a variable's text is never read as YAML.
  const anchors = new Set<string | undefined>();
  let [aliases, expanded] = [0, 0];
  visit(document, {
    Alias: (_, alias) => {
      if (!anchors.has(alias.source)) throw new Fault(`line ${lineAt(alias)}: a value that starts with * needs quotes`);
      aliases++;
    },
    Collection: (_, node) => void anchors.add(node.anchor),
    Scalar: (role, node) => {
      anchors.add(node.anchor);
      if (role === 'key' || typeof node.value !== 'string') return;
      node.value = node.value.replace(VARIABLE, (whole, escaped: string, name: string) => {
        const value = escaped ? whole.slice(1) : Object.hasOwn(variables, name) ? variables[name] : undefined;
        if (value === undefined) throw new Fault(`line ${lineAt(node)}: the variable ${name} is not set`);
        if ((expanded += value.length) > MAX_EXPANSION)
          throw new Fault(
            `line ${lineAt(node)}: the variables add up to more than the limit of ${MAX_EXPANSION} characters`,
          );
        return value;
      });
    },
  });

  const linesOf = (node: unknown, place: unknown = node): Lines => {
    const entries = isSeq(node)
      ? node.items.map((item, at) => [String(at), linesOf(item)] as const)
      : isMap(node) &&
        node.items.map(({ key, value }) => [isScalar(key) ? String(key.value) : '', linesOf(value, key)] as const);
    return { line: lineAt(place), ...(entries && { inside: new Map(entries) }) };
  };
  // An anchor may be used any number of times, but aliases within aliases may not multiply.
  return { values: document.toJS({ maxAliasCount: 100 + 10 * aliases }), lines: linesOf(document.contents) };
}

export function readYaml(text: string, variables: Variables): Source | { fault: string } {
  try {
    return read(text, variables);
  } catch (error) {
    return {
      fault:
        error instanceof Fault
          ? error.message
          : 'line 1: the file is nested too deeply, or its aliases multiply or merge what is no mapping',
    };
  }
}
