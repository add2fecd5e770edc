import { FormatError } from '../format-error.js';

/** Decodes either alphabet, padded or not. Unlike Buffer.from, it refuses stray characters. */
export function fromBase64(text: string, what: string): Buffer {
  if (!/^[\w+/-]*={0,2}$/.test(text)) throw new FormatError(`${what} is not base64`);
  return Buffer.from(text, 'base64');
}

export function toPem(label: string, der: Buffer): string {
  return `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
}

/** Every block with this label. Text around the blocks is ignored. */
export function fromPem(label: string, text: string): Buffer[] {
  const blocks = text.matchAll(new RegExp(`-----BEGIN ${label}-----([^-]*)-----END ${label}-----`, 'g'));
  return [...blocks].map(([, body = '']) => fromBase64(body.replace(/\s/g, ''), `a ${label} block`));
}
