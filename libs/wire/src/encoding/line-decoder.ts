/** What Windows-1252 has at 0x80 to 0x9F. Some releases of Node decode that name as Latin-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ';

/** Turns the chunks of a text file into lines, whatever ends them. What cannot be decoded becomes U+FFFD. */
export class LineDecoder {
  private readonly decoder?: TextDecoder;
  private partial = '';
  /** Carriage returns whose line feed may be in the next chunk. */
  private returns = '';

  constructor(encoding: string) {
    if (encoding !== 'windows-1252') this.decoder = new TextDecoder(encoding);
  }

  /** The lines that this chunk completes. Without a chunk the file has ended. */
  read(chunk?: Buffer): string[] {
    const text = this.returns + (chunk ? this.decode(chunk) : `${this.decoder?.decode() ?? ''}\n`);
    let end = text.length;
    while (text[end - 1] === '\r' && text.length - end < 4) end--;
    this.returns = text.slice(end);
    // A program that writes CRLF to a file in text mode doubles the CR.
    const lines = text.slice(0, end).split(/\r{0,2}\n|\r/);
    lines[0] = this.partial + lines[0]!;
    this.partial = lines.pop()!;
    return lines;
  }

  private decode(chunk: Buffer): string {
    if (this.decoder) return this.decoder.decode(chunk, { stream: true });
    return chunk.toString('latin1').replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252[char.charCodeAt(0) - 0x80]!);
  }
}
