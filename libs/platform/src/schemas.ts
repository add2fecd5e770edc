import { isIP } from 'node:net';
import { z } from 'zod';
import { InvalidInput } from './errors.js';

/** One line of text that Postgres, a header and a certificate can all hold. */
export const line = (max = 256): z.ZodString =>
  z
    .string()
    .min(1, 'must not be empty')
    .max(max, `is longer than the limit of ${max} characters`)
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'must not hold control characters');

export const key32 = z.string().regex(/^[\w+/-]{43}=?$/, 'must be 32 bytes in base64');

export const httpsUrl = line(2048).pipe(z.url({ protocol: /^https$/, error: 'must be an https URL' }));

export const addressRange = z.string().refine((range) => {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}, 'must be an IP address or a range such as 10.0.0.0/8');

/** Names match in any letter case, and however their accents are composed. */
export const foldCase = (name: string): string => name.toLowerCase().normalize('NFC');

/** Parses input at the edge. The error names the field and never repeats its value. */
export function parseInput<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  const field = path.map(String).join('.');
  const value = path.reduce<unknown>((parent, key) => (parent as Record<PropertyKey, unknown> | null)?.[key], input);
  throw new InvalidInput(field === '' ? message : value == null ? `${field} is missing` : `${field}: ${message}`);
}
