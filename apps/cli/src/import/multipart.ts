import { randomUUID } from 'node:crypto';
import { accessSync, constants, createReadStream, statSync } from 'node:fs';
import { InvalidInput, TooLarge } from '@keyward/platform';

/** Files as the body of a multipart form, read as it is sent. */
export function multipartOf(paths: string[], limit: number): { type: string; body: AsyncIterable<Buffer> } {
  let size = 0;
  for (const path of paths) {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found || found.isDirectory())
      throw new InvalidInput(`cannot read ${path}: ${found ? 'it is a folder' : 'no such file'}`);
    accessSync(path, constants.R_OK);
    size += found.size;
  }
  if (size > limit) throw new TooLarge(`the files are larger than the limit of ${limit} bytes`);
  const boundary = randomUUID();
  async function* parts(): AsyncGenerator<Buffer> {
    for (const path of paths) {
      const name = path.replace(/["\\\p{Cc}]/gu, '_');
      yield Buffer.from(`--${boundary}\r\nContent-Disposition: form-data; name="files"; filename="${name}"\r\n\r\n`);
      yield* createReadStream(path);
      yield Buffer.from('\r\n');
    }
    yield Buffer.from(`--${boundary}--\r\n`);
  }
  return { type: `multipart/form-data; boundary=${boundary}`, body: parts() };
}
