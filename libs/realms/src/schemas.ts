import { line } from '@keyward/platform';
import { Certificate, FormatError, fromPem } from '@keyward/wire';
import { z } from 'zod';

export const seconds = (fallback: number, max: number): z.ZodDefault<z.ZodInt> =>
  z.int().min(1).max(max).default(fallback);
export const flag = (fallback: boolean): z.ZodDefault<z.ZodBoolean> => z.boolean().default(fallback);

/** Lower case, and without HTTPS's own port, as browsers write it. */
export const normalHost = (host: string): string => host.toLowerCase().replace(/:443$/, '');

export const host = z
  .string()
  .max(259)
  .transform(normalHost)
  .refine(
    (name) => /^[\w.:[\]-]+$/.test(name) && URL.canParse(`https://${name}`) && new URL(`https://${name}`).host === name,
    'must be a host name with an optional port, such as login.example.com:8443',
  );

/** Absolute, in ASCII and without a fragment, so that it can stand in a Location header. */
export const absoluteUri = line(2048).refine(
  (uri) => URL.canParse(uri) && /^[!"$-~]+$/.test(uri) && !/^(javascript|data|vbscript):/i.test(uri),
  'must be an absolute URI in ASCII, without a fragment',
);

export const webUrl = absoluteUri.regex(/^https?:\/\/[\w.:[\]-]+([/?]|$)/i, 'must be an http or https URL');

/** RFC 6749 3.3. */
export const scopeName = z.string().regex(/^[!#-[\]-~]{1,200}$/, 'must be one word of printable ASCII');

export const groupNames = z.array(line()).optional();

/** Text that a codec must accept; the codec's message becomes the issue. */
export function readableBy(read: (text: string) => unknown): z.ZodString {
  return z.string().check((context) => {
    try {
      read(context.value);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      context.issues.push({ code: 'custom', message: error.message, input: context.value });
    }
  });
}

export function certificateOfPem(pem: string): Certificate {
  const [der, ...more] = fromPem('CERTIFICATE', pem);
  if (!der || more.length > 0) throw new FormatError('must be one certificate in PEM form');
  return new Certificate(der);
}

/** Only the certificate is kept, in case the text also holds its key. */
export const pemCertificate = readableBy(certificateOfPem).transform((pem) => certificateOfPem(pem).pem);
