import { Upload } from '@keyward/platform';
import { encodingOf, ifWellFormed, LineDecoder, parsing } from '@keyward/wire';
import { UnreadableFile } from '../report.js';

const HEAD_LINES = 50;
const NOT_TEXT: [signature: string, advice: string][] = [
  ['PK\x03\x04', 'this is a workbook or a ZIP archive: save the sheet as CSV'],
  ['\xd0\xcf\x11\xe0', 'this is a workbook: save the sheet as CSV'],
  ['\x1f\x8b', 'this file is compressed: unpack it first'],
];

/** A byte-order mark decides. Failing that, what is not UTF-8 throughout is in Windows' own code page. */
async function encodingOfFile({ chunks }: Upload): Promise<string> {
  const strict = new TextDecoder('utf-8', { fatal: true });
  const decodes = (chunk?: Buffer): boolean =>
    ifWellFormed(() => parsing('not UTF-8', () => strict.decode(chunk, { stream: !!chunk }))) !== undefined;
  let isFirst = true;
  for await (const chunk of chunks()) {
    if (isFirst) {
      const start = chunk.toString('latin1', 0, 4);
      const advice = NOT_TEXT.find(([signature]) => start.startsWith(signature))?.[1];
      if (advice) throw new UnreadableFile(advice);
      if (encodingOf(chunk) !== 'utf-8' || start.startsWith('\xef\xbb\xbf')) return encodingOf(chunk);
      isFirst = false;
    }
    if (!decodes(chunk)) return 'windows-1252';
  }
  return decodes() ? 'utf-8' : 'windows-1252';
}

/** An uploaded file as lines of text. */
export class TextFile {
  /** Its first lines, by which its format is known. */
  readonly head: string[] = [];
  /** How far the latest reading has come. */
  bytesRead = 0;

  private constructor(
    readonly upload: Upload,
    readonly encoding: string,
  ) {}

  static async open(upload: Upload): Promise<TextFile> {
    const file = new TextFile(upload, await encodingOfFile(upload));
    let filled = 0;
    for await (const lines of file.lines()) {
      for (const line of lines) {
        file.head.push(line);
        if (!/^\s*(#|$)/.test(line) && ++filled === HEAD_LINES) return file;
        if (file.head.length === HEAD_LINES * 100) return file;
      }
    }
    return file;
  }

  /** A chunk's worth at a time. */
  async *lines(): AsyncGenerator<string[]> {
    const decoder = new LineDecoder(this.encoding);
    let before = 0;
    const checked = (lines: string[]): string[] => {
      const at = lines.findIndex((line) => line.includes('\uFFFD'));
      if (at >= 0)
        throw new UnreadableFile(
          'a character here is damaged: export or save the file again, as UTF-8',
          before + at + 1,
        );
      before += lines.length;
      return lines;
    };
    let lineStart = (this.bytesRead = 0);
    for await (const chunk of this.upload.chunks()) {
      const lines = checked(decoder.read(chunk));
      this.bytesRead += chunk.length;
      if (lines.length > 0) lineStart = this.bytesRead;
      if (this.bytesRead - lineStart > MAX_RECORD_BYTES)
        throw new UnreadableFile(`this line is longer than the limit of ${MAX_RECORD_BYTES} bytes`, before + 1);
      yield lines;
    }
    yield checked(decoder.read());
  }
}

/** Of a line, a row or an LDIF record: whatever must be in memory whole. */
export const MAX_RECORD_BYTES = 32 * 1024 * 1024;
