import { isIP } from 'node:net';
import { z } from 'zod';
import { InvalidInput } from './errors.js';

/** One line of text that Postgres, a header and a certificate can all hold. */
export const line = (max = 256): z.ZodString =>
  z
    .string()
    .min(1, 'must not be empty')
    // No later pattern sees a long text.
    .max(max, { error: `is longer than the limit of ${max} characters`, abort: true })
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'must not hold control characters');

export const key32 = z.string().regex(/^[\w+/-]{43}=?$/, 'must be 32 bytes in base64');

export const httpsUrl = line(2048).pipe(z.url({ protocol: /^https$/, error: 'must be an https URL' }));

export const addressRange = z.string().refine((range) => {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}, 'must be an IP address or a range such as 10.0.0.0/8');

/** Names match in any letter case, and however their accents are composed. */
export const foldCase = (name: string): string => name.toLowerCase().normalize('NFC');

const MISSING = 'is missing';

/** Parses input at the edge. The error names the field and never repeats its value. */
export function parseInput<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const errors = result.error.issues.slice(0, 20).flatMap((issue) => {
    const at = (...path: PropertyKey[]): string => [...issue.path, ...path].map(String).join('.');
    if (issue.code === 'unrecognized_keys')
      return issue.keys.slice(0, 20).map((key) => ({ field: at(key), message: 'is not a known key' }));
    const value = issue.path.reduce<unknown>(
      (parent, key) => (parent as Record<PropertyKey, unknown> | null)?.[key],
      input,
    );
    return [{ field: at(), message: value == null && at() ? MISSING : issue.message }];
  });
  const { field, message } = errors[0]!;
  throw new InvalidInput(field === '' ? message : `${field}${message === MISSING ? '' : ':'} ${message}`, errors);
}
