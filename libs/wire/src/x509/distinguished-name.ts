import * as asn1 from 'asn1js';
import { FormatError, parsing } from '../format-error.js';
import { der, type Node, oid, sequence, set, utf8 } from './asn1.js';

const ATTRIBUTES = {
  CN: '2.5.4.3',
  C: '2.5.4.6',
  L: '2.5.4.7',
  ST: '2.5.4.8',
  STREET: '2.5.4.9',
  O: '2.5.4.10',
  OU: '2.5.4.11',
  UID: '0.9.2342.19200300.100.1.1',
  DC: '0.9.2342.19200300.100.1.25',
};

export type NamePart = [type: keyof typeof ATTRIBUTES, value: string];

/** RFC 4514 2.4: whatever the value holds, it stays one value. */
function escapeValue(value: string): string {
  return value
    .replace(/^[ #]|[\\"+,;<>=]| $/g, '\\$&')
    .replace(/\p{Cc}/gu, (char) => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '\\$&'));
}

/** Most specific part first, as LDAP writes it. */
export function formatDn(parts: NamePart[]): string {
  return parts.map(([type, value]) => `${type}=${escapeValue(value)}`).join(',');
}

const MAX_LENGTH = 4096;
const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** A run of escaped bytes is UTF-8. Spaces at either end count only if they are escaped. */
function unescapeValue(written: string): string {
  let [start, end] = [0, written.length];
  while (written[start] === ' ') start++;
  while (end > start && written[end - 1] === ' ') end--;
  return written
    .slice(start, end)
    .replace(/((?:\\[0-9a-f]{2})+)|\\(.|$)/gisu, (_, bytes?: string, char?: string) =>
      bytes
        ? parsing('the DN has an escape that is not UTF-8', () =>
            UTF8.decode(Buffer.from(bytes.replaceAll('\\', ''), 'hex')),
          )
        : char || ' ',
    );
}

function parsePart(written: string): NamePart {
  const equals = written.indexOf('=');
  const type = written.slice(0, Math.max(equals, 0)).trim().toUpperCase();
  if (!Object.hasOwn(ATTRIBUTES, type)) {
    throw new FormatError(`each part of a DN must start with one of ${Object.keys(ATTRIBUTES).join('=, ')}=`);
  }
  const value = unescapeValue(written.slice(equals + 1));
  if (value === '') throw new FormatError(`the DN has an empty ${type}`);
  return [type as NamePart[0], value];
}

/** RFC 4514, with one attribute in each part, as Active Directory has it. */
export function parseDn(text: string): NamePart[] {
  if (text.length > MAX_LENGTH) throw new FormatError(`the DN is longer than the limit of ${MAX_LENGTH} characters`);
  const parts: string[] = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '+') throw new FormatError('a + in a DN must be written \\+');
    if (char === '\\' && ++at === text.length) throw new FormatError('the DN ends in a backslash');
    if (char !== ',') continue;
    parts.push(text.slice(start, at));
    start = at + 1;
  }
  return [...parts, text.slice(start)].map(parsePart);
}

function encodeValue([type, value]: NamePart): Node {
  if (type === 'DC' && /^[ -~]+$/.test(value)) return new asn1.IA5String({ value });
  if (type === 'C' && /^[A-Z]{2}$/i.test(value)) return new asn1.PrintableString({ value });
  return utf8(value);
}

/** An X.501 Name, which starts at the root. */
export function encodeName(parts: NamePart[]): Buffer {
  return der(sequence(...parts.toReversed().map((part) => set(sequence(oid(ATTRIBUTES[part[0]]), encodeValue(part))))));
}
