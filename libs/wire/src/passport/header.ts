import { FormatError } from '../format-error.js';

export const PASSPORT_SCHEME = 'Passport1.4';

const MAX_LENGTH = 8192;
const NEVER_REPEATED = ['sign-in', 'pwd'];

/** Everything but letters, digits and `-._~` is escaped, so a value can add no field and no line. */
export function escapeValue(value: string): string {
  return Buffer.from(value)
    .toString('latin1')
    .replace(/[^\w.~-]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

/** A URL stays as it is, as clients need, apart from what would end its field. */
export const escapeUrl = (url: string): string => url.replace(/[^!-~]+|[,']/g, escapeValue);

/** Decodes once. A plus is a plus, and a malformed escape stays as it is. `raw` has one character for each byte. */
export function unescapeValue(raw: string): string {
  const unescaped = raw.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  const bytes = Buffer.from(unescaped, 'latin1');
  const text = bytes.toString();
  return Buffer.from(text).equals(bytes) ? text : unescaped;
}

/** The comma-separated fields of a Passport header, read as leniently as real clients need. */
export class PassportFields {
  /** Every item as it was written. */
  readonly items: string[];
  private readonly values = new Map<string, string>();

  constructor(text: string) {
    if (text.length > MAX_LENGTH) throw new FormatError(`the header is longer than the limit of ${MAX_LENGTH} bytes`);
    // Not trim(): it would also take the byte A0 off the end of a raw UTF-8 value.
    const trimmed = (part: string): string => /[^ \t](.*[^ \t])?/s.exec(part)?.[0] ?? '';
    this.items = text.split(',').map(trimmed).filter(Boolean);
    for (const item of this.items.filter((candidate) => candidate.includes('='))) {
      const name = trimmed(item.slice(0, item.indexOf('='))).toLowerCase();
      if (NEVER_REPEATED.includes(name) && this.values.has(name))
        throw new FormatError(`the field ${name} is repeated`);
      // The challenge comes last, so it wins over what a comma in an unescaped OrgURL lets through.
      this.values.set(name, trimmed(item.slice(item.indexOf('=') + 1)));
    }
  }

  /** Undefined unless the header has the Passport scheme. */
  static of(header: string | null | undefined): PassportFields | undefined {
    const isPassport = /^Passport1\.4([ \t]|$)/i.test(header ?? '');
    return isPassport ? new PassportFields(header!.slice(PASSPORT_SCHEME.length)) : undefined;
  }

  raw(name: string): string | undefined {
    return this.values.get(name.toLowerCase());
  }

  get(name: string): string | undefined {
    const raw = this.raw(name);
    return raw === undefined ? undefined : unescapeValue(raw);
  }

  /** Whether a bare word such as `prompt` is there. */
  has(word: string): boolean {
    return this.items.some((item) => item.toLowerCase() === word);
  }
}

/** The items must be escaped already. */
export const passportHeader = (...items: (string | false | undefined)[]): string =>
  `${PASSPORT_SCHEME} ${items.filter(Boolean).join(',')}`;
