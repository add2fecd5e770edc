import { randomBytes, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { codeOf, InvalidInput, messageOf } from './errors.js';

function draftOf(path: string, content: string, mode: number): string {
  fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const draft = `${path}.${randomUUID()}`;
  fs.writeFileSync(draft, content, { mode, flush: true });
  return draft;
}

/** Replaces a file so that a crash leaves the old content or the new, never a part. */
export function replaceFile(path: string, content: string, mode = 0o600): void {
  fs.renameSync(draftOf(path, content, mode), path);
}

export function readUserFile(path: string): Buffer {
  try {
    return fs.readFileSync(path);
  } catch (error) {
    throw new InvalidInput(`cannot read ${path}: ${codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error)}`);
  }
}

/** The secret in a file, which is made if it is not there. Racing processes get the same one. */
export function secretFile(path: string, make = (): string => randomBytes(32).toString('base64url')): string {
  if (!fs.existsSync(path)) {
    const draft = draftOf(path, make(), 0o600);
    try {
      fs.linkSync(draft, path);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    } finally {
      fs.rmSync(draft);
    }
  }
  return readUserFile(path).toString().trim();
}
