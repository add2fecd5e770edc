import { PassThrough } from 'node:stream';
import { csvCell } from '@keyward/audit';
import {
  Importer,
  type ImportOptions,
  type ImportReport,
  importReport,
  keyCredentialLdif,
  PasswordLinks,
  signInNameOf,
} from '@keyward/directory';
import { describeFailure, InvalidInput, line, Log, Upload } from '@keyward/platform';
import { realmSettings } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { AdminCall } from '../operation/admin-call.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';

const PROGRESS_EVERY = 200;

const inlineFile = z.strictObject({ name: line(1024), base64: z.base64() }).transform(({ name, base64 }) => {
  const bytes = Buffer.from(base64, 'base64');
  return new Upload(name, bytes.length, () => [bytes]);
});

const importInput = {
  files: z
    .array(z.union([inlineFile, z.instanceof(Upload)], 'must have a name and base64'))
    .min(1, 'must have at least one file')
    .describe('Each as `{ name, base64 }`. REST also takes them as a multipart form, which may be large.'),
  dryRun: z.boolean().optional(),
  skipInvalid: z.boolean().optional(),
  netbiosDomain: realmSettings.shape.netbiosDomain,
  attributes: line(4096).optional().describe('Further attributes to keep, with commas between.'),
  format: z.literal('jsonl').optional(),
};

type ImportInput = z.output<z.ZodObject<typeof importInput>>;

/** A program that looks only at the status must not take a stopped import for one that was made. */
function requireMade(report: ImportReport): ImportReport {
  if (report.outcome !== 'stopped') return report;
  const errors = report.notes
    .filter(({ level }) => level === 'invalid')
    .map(({ file, line, reason }) => ({ field: 'files', message: `${file}, line ${line}: ${reason}` }));
  throw new InvalidInput(
    `nothing was imported: ${errors[0]!.message}${report.invalid > 1 ? `; and ${report.invalid - 1} more` : ''}`,
    errors,
  );
}

/** The way in from AD FS, and the way out. */
@Injectable()
export class MigrationOperations {
  constructor(
    private readonly importer: Importer,
    private readonly links: PasswordLinks,
    private readonly log: Log,
  ) {}

  readonly operations = [
    operation({
      name: 'importFiles',
      route: 'POST /realms/:realm/imports',
      needs: 'administrator',
      about:
        'Imports exports of Active Directory and AD FS. In REST, `format` streams the progress and then the report.',
      heavy: true,
      takesFiles: true,
      input: importInput,
      output: named('ImportReport', importReport),
      run: async (input, call) => {
        const report = await this.run(input, call);
        return input.dryRun ? report : requireMade(report);
      },
      download: (input, call) =>
        input.format && { type: 'application/jsonl', produce: (send) => this.withProgress(input, call, send) },
    }),
    operation({
      name: 'createPasswordLinks',
      route: 'POST /realms/:realm/password-links',
      needs: 'administrator',
      about: 'Makes a one-time link for each enabled user who has no password, and streams them as CSV. REST only.',
      heavy: true,
      streams: 'text/csv',
      download: (_, call) => ({ type: 'text/csv', produce: (send) => send(this.linkRows(call)) }),
    }),
    operation({
      name: 'exportKeyCredentials',
      route: 'GET /realms/:realm/key-credentials',
      needs: 'auditor',
      about: 'Streams the Hello keys as LDIF for a domain controller. REST only.',
      heavy: true,
      streams: 'text/plain',
      download: (_, call) => ({
        type: 'text/plain',
        produce: (send) => call.read((sql) => send(keyCredentialLdif(sql, call.realmId))),
      }),
    }),
  ];

  private run(
    { files, attributes, ...options }: ImportInput,
    call: AdminCall,
    onProgress?: ImportOptions['onProgress'],
  ): Promise<ImportReport> {
    const names = attributes
      ?.split(',')
      .map((name) => name.trim())
      .filter(Boolean);
    return this.importer.run(call.origin, call.realm.record, files, { ...options, attributes: names, onProgress });
  }

  /** The import stops when its caller has gone. */
  private async withProgress(
    input: ImportInput,
    call: AdminCall,
    send: (lines: AsyncIterable<string>) => Promise<void>,
  ): Promise<void> {
    const [lines, gone] = [new PassThrough({ objectMode: true }), new AbortController()];
    const write = (value: object): boolean => lines.write(`${JSON.stringify(value)}\n`);
    const sent = send(lines).catch((error: unknown) => gone.abort(error));
    let last = { phase: '', at: 0 };
    try {
      const report = await this.run(input, call, (progress) => {
        gone.signal.throwIfAborted();
        if (progress.phase === last.phase && performance.now() - last.at < PROGRESS_EVERY) return;
        last = { phase: progress.phase, at: performance.now() };
        write({ progress });
      });
      write({ report });
    } catch (error) {
      if (gone.signal.aborted) throw error;
      write({ error: describeFailure(error, call.origin.requestId, this.log).message });
    } finally {
      lines.end();
      await sent;
    }
  }

  private async *linkRows({ origin, realm }: AdminCall): AsyncGenerator<string> {
    yield '\uFEFFname,displayName,email,link,expiresAt\r\n';
    for await (const issued of this.links.issueToAllWithout(origin, realm)) {
      const rows = issued.map(({ user: { profile }, url, expiresAt }) => [
        signInNameOf(profile),
        profile.displayName,
        profile.email,
        url,
        expiresAt.toISOString(),
      ]);
      yield rows.map((cells) => `${cells.map(csvCell).join()}\r\n`).join('');
    }
  }
}
