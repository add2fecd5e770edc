import { FormatError } from '../format-error.js';

/** MS-DTYP 2.4.2.2: a revision, a count, a big-endian authority, then little-endian parts. */
export function formatSid(bytes: Buffer): string {
  const count = bytes[1] ?? 0;
  if (bytes[0] !== 1 || bytes.length !== 8 + 4 * count) throw new FormatError('the bytes are not a SID');
  const parts = Array.from({ length: count }, (_, at) => bytes.readUInt32LE(8 + 4 * at));
  return ['S', 1, bytes.readUIntBE(2, 6), ...parts].join('-');
}
