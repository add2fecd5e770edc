import { createReadStream } from 'node:fs';
import { type Checkpoint, checkpoint, type Evidence } from '@keyward/audit';
import { InvalidInput, readUserFile } from '@keyward/platform';
import { decodeTextFile, encodingOf, ifWellFormed, parseJsonObject } from '@keyward/wire';
import { linesOf } from '../lines.js';

const objectIn = (text: string): Record<string, unknown> | undefined =>
  ifWellFormed(() => parseJsonObject(Buffer.from(text), 'the line'));

/** A shell on Windows may have saved the export as UTF-16. */
async function* textOf(path: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    yield (decoder ??= new TextDecoder(encodingOf(chunk))).decode(chunk, { stream: true });
  }
}

export async function* readExport(path: string): AsyncGenerator<Evidence> {
  let number = 0;
  for await (const line of linesOf(textOf(path))) {
    number++;
    if (line.trim() === '') continue;
    const value = objectIn(line);
    if (!value) throw new InvalidInput(`${path}, line ${number}: this is not a whole JSON object`);
    yield value as Evidence;
  }
}

/** What `keyward audit checkpoint` printed, or messages of the ledger topic, of which the checkpoints are taken. */
export function readCheckpoints(path: string): Checkpoint[] {
  const text = decodeTextFile(readUserFile(path));
  const whole = objectIn(text);
  const lines = whole
    ? [whole]
    : text.split('\n').map((line) => (line.trim() === '' ? { type: 'blank' } : objectIn(line)));
  const found = lines.flatMap((value, at) => {
    if (value?.type !== undefined && value.type !== 'keyward.CheckpointSigned') return [];
    const { data } = checkpoint.safeParse(value?.data ?? value);
    if (!data) throw new InvalidInput(`${path}, line ${at + 1}: this is not a checkpoint`);
    return [data];
  });
  if (found.length === 0) throw new InvalidInput(`${path} holds no checkpoint`);
  return found;
}
