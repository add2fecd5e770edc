import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { bodyOf, type Fetch, fetchTrusting } from '@keyward/client';
import { InvalidInput, LocalCa, readUserFile, replaceFile, type Settings } from '@keyward/platform';
import type { Command } from 'commander';

export interface TrustFlags {
  dataDir?: string;
  caFile?: string;
}

export interface AdminFlags extends TrustFlags {
  url?: string;
  keyFile?: string;
}

export const withDataDir = (command: Command): Command =>
  command.option('--data-dir <dir>', 'the data directory (default: .keyward)');

export const withTrustFlags = (command: Command): Command =>
  withDataDir(command).option('--ca-file <file>', "a CA to trust (default: the data directory's, if it has one)");

export const withAdminFlags = (command: Command): Command =>
  withTrustFlags(command)
    .option('--url <url>', "the admin API's address (default: that of the data directory's server)")
    .option(
      '--key-file <file>',
      "a file with an API key or the operator's key (default: KEYWARD_ADMIN_KEY, or the data directory's)",
    );

export function trustedCa(dataDir: string, caFile?: string): string | undefined {
  const local = LocalCa.certificateFile(dataDir);
  return caFile || existsSync(local) ? readUserFile(caFile ?? local).toString() : undefined;
}

const addressFile = (dataDir: string): string => join(dataDir, 'admin.url');

export const recordAddress = (dataDir: string, url: string): void => replaceFile(addressFile(dataDir), `${url}\n`);

/** Calls the admin API of a running server. */
export class AdminClient {
  constructor(
    private readonly url: string,
    private readonly key: string,
    private readonly fetch: Fetch,
  ) {}

  static of({ dataDir, adminKey }: Settings, { url, keyFile, caFile }: AdminFlags): AdminClient {
    const read = (path: string): string => readUserFile(path).toString().trim();
    if (!url && !existsSync(addressFile(dataDir)))
      throw new InvalidInput(`no server has run in ${dataDir}: give --data-dir or --url`);
    if (url && !(/^https:/i.test(url) && URL.canParse(url))) throw new InvalidInput('--url must be an https URL');
    const key = keyFile ? read(keyFile) : (adminKey ?? read(join(dataDir, 'admin.key')));
    return new AdminClient(url ?? read(addressFile(dataDir)), key, fetchTrusting(trustedCa(dataDir, caFile)));
  }

  /** A successful reply, whose body has not been read. */
  async stream(
    method: string,
    path: string,
    content?: { type: string; body: string | AsyncIterable<Buffer> },
  ): Promise<Response> {
    const headers = { authorization: `Bearer ${this.key}`, ...(content && { 'content-type': content.type }) };
    const init = { method, headers, body: content?.body, duplex: 'half', redirect: 'error' };
    const response = await this.fetch(new URL(`/api/v1${path}`, this.url).href, init as RequestInit);
    if (!response.ok) await bodyOf(response);
    return response;
  }

  async send<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    const response = await this.stream(method, path, body && { type: 'application/json', body: JSON.stringify(body) });
    return JSON.parse((await response.text()) || 'null') as Reply;
  }

  async print(path: string): Promise<void> {
    await pipeline((await this.stream('GET', path)).body!, process.stdout, { end: false });
  }
}
