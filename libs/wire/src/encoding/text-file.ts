import { parsing } from '../format-error.js';

/** Text starts with an ASCII character, so a zero beside it shows UTF-16 even without a byte-order mark. */
export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeTextFile(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const lenient = new TextDecoder(encoding).decode(bytes).replace(/\r+\n|\r/g, '\n');
  const line = lenient.slice(0, lenient.indexOf('\uFFFD')).split('\n').length;
  parsing(`line ${line}: the text is not valid ${encoding.toUpperCase()}; save the file as UTF-8`, () =>
    new TextDecoder(encoding, { fatal: true }).decode(bytes),
  );
  return lenient;
}
