import { DEFAULT_LIMITS, FormatError, parsing } from '../format-error.js';

export type JsonObject = Record<string, unknown>;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function checkNesting(text: string, what: string, maxNesting: number): void {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (inString && char === '\\') at++;
    else if (char === '"') inString = !inString;
    else if (inString) continue;
    else if (char === '}' || char === ']') depth--;
    else if ((char === '{' || char === '[') && ++depth > maxNesting) {
      throw new FormatError(`${what} is nested deeper than the limit of ${maxNesting}`);
    }
  }
}

/** Parses a JSON object. A byte-order mark is allowed, and so is the NUL with which Windows ends its bodies. */
export function parseJsonObject(bytes: Buffer, what: string, maxNesting = DEFAULT_LIMITS.maxNesting): JsonObject {
  let end = bytes.length;
  while (bytes[end - 1] === 0) end--;
  const text = bytes.toString('utf8', 0, end).replace(/^\uFEFF/, '');
  checkNesting(text, what, maxNesting);
  const value = parsing<unknown>(`${what} is not JSON`, () => JSON.parse(text));
  if (!isJsonObject(value)) throw new FormatError(`${what} is not a JSON object`);
  return value;
}

/** Copies what JSON would write, with each object's keys in order. */
function ordered(given: unknown): unknown {
  const value = typeof (given as Date | null)?.toJSON === 'function' ? (given as Date).toJSON() : given;
  if (Array.isArray(value)) return value.map(ordered);
  if (!isJsonObject(value)) return value;
  const copy: JsonObject = Object.hasOwn(value, '__proto__') ? (Object.create(null) as JsonObject) : {};
  for (const key of Object.keys(value).sort()) copy[key] = ordered(value[key]);
  return copy;
}

/** JSON with its keys in order, so that equal values give equal text. Stored hashes depend on every byte of it. */
export const canonicalJson = (value: unknown): string => JSON.stringify(ordered(value));

/** Equal as JSON, whatever the order of keys. */
export const isSame = (a: unknown, b: unknown): boolean => canonicalJson(a) === canonicalJson(b);
