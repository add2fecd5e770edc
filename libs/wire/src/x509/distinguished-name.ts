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

function unescapeValue(tokens: string[]): string {
  while (tokens[0] === ' ') tokens.shift();
  while (tokens.at(-1) === ' ') tokens.pop();
  if (tokens.every((token) => !token.startsWith('\\'))) return tokens.join('');
  const bytes = tokens.map((token) =>
    /^\\[0-9a-f]{2}$/i.test(token) ? Buffer.from(token.slice(1), 'hex') : Buffer.from(token.replace(/^\\/, '')),
  );
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
  return parsing('the DN has an escape that is not UTF-8', () => decoder.decode(Buffer.concat(bytes)));
}

function parsePart(tokens: string[]): NamePart {
  const equals = tokens.indexOf('=');
  const type = tokens.slice(0, Math.max(equals, 0)).join('').trim().toUpperCase();
  if (!Object.hasOwn(ATTRIBUTES, type)) {
    throw new FormatError(`each part of a DN must start with one of ${Object.keys(ATTRIBUTES).join('=, ')}=`);
  }
  const value = unescapeValue(tokens.slice(equals + 1));
  if (value === '') throw new FormatError(`the DN has an empty ${type}`);
  return [type as NamePart[0], value];
}

/** RFC 4514, with one attribute in each part, as Active Directory has it. */
export function parseDn(text: string): NamePart[] {
  const parts: string[][] = [[]];
  for (const [token] of text.matchAll(/\\[0-9a-fA-F]{2}|\\.|./gsu)) {
    if (token === '\\') throw new FormatError('the DN ends in a backslash');
    if (token === '+') throw new FormatError('a + in a DN must be written \\+');
    if (token === ',') parts.push([]);
    else parts.at(-1)!.push(token);
  }
  return parts.map(parsePart);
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
