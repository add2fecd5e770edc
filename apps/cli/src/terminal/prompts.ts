import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { InvalidInput } from '@keyward/platform';

/** Asks on the terminal, without echo. From a pipe it takes one line for each answer, so no secret is ever an argument. */
export class Prompts {
  private lines?: AsyncIterator<string>;
  private stop?: () => void;

  async ask(what: string): Promise<string> {
    if (!this.lines) {
      const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
      const reader = createInterface({ input: process.stdin, output: silence, terminal: process.stdin.isTTY });
      this.lines = reader[Symbol.asyncIterator]();
      this.stop = () => reader.close();
    }
    if (process.stdin.isTTY) process.stderr.write(`${what}: `);
    const line = await this.lines.next();
    if (process.stdin.isTTY) process.stderr.write('\n');
    if (line.done) throw new InvalidInput(`standard input ended before this was given: ${what}`);
    return line.value;
  }

  static async during<T>(work: (prompts: Prompts) => Promise<T>): Promise<T> {
    const prompts = new Prompts();
    try {
      return await work(prompts);
    } finally {
      prompts.stop?.();
    }
  }
}
