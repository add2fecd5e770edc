import { once } from 'node:events';
import { createWriteStream, existsSync, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { ImportProgress, ImportReport } from '@keyward/directory';
import { Conflict, InvalidInput, readSettings, Unavailable } from '@keyward/platform';
import type { Command } from 'commander';
import { AdminClient, type AdminFlags, withAdminFlags } from '../admin-client.js';
import { describeReport } from '../import/describe-report.js';
import { multipartOf } from '../import/multipart.js';
import { linesOf } from '../lines.js';
import { ProgressBar } from '../terminal/progress-bar.js';

interface Flags extends AdminFlags {
  realm: string;
  dryRun?: boolean;
  skipInvalid?: boolean;
  netbiosDomain?: string;
  attributes?: string;
  links?: string;
  json?: boolean;
}

async function reportIn(response: Response): Promise<ImportReport> {
  const bar = new ProgressBar();
  try {
    for await (const line of linesOf(response.body!.pipeThrough(new TextDecoderStream()))) {
      const { progress, report, error } = JSON.parse(line) as {
        progress?: ImportProgress;
        report?: ImportReport;
        error?: string;
      };
      if (report) return report;
      if (!progress) throw new Unavailable(`${error}. Run the import again to finish it`);
      bar.show(progress.phase, progress.done, progress.total);
    }
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  } finally {
    bar.clear();
  }
  throw new Unavailable('the connection broke. Run the import again to finish it');
}

async function saveLinks(admin: AdminClient, realmPath: string, path: string): Promise<void> {
  // Opened first, since new links end the earlier ones.
  const file = createWriteStream(path, { mode: 0o600, flags: 'wx' });
  await once(file, 'open');
  try {
    await pipeline((await admin.stream('POST', `${realmPath}/password-links`)).body!, file);
  } catch (error) {
    rmSync(path);
    throw error;
  }
  console.error(`Wrote the one-time links to ${path}. Each sets its user's password, so keep the file safe.`);
}

async function importFiles(paths: string[], flags: Flags): Promise<void> {
  const { realm, dryRun, skipInvalid, netbiosDomain, attributes, links, json } = flags;
  if (links && dryRun) throw new InvalidInput('a dry run makes no links: leave out --links');
  if (links && existsSync(links)) throw new Conflict(`${links} exists, and --links overwrites nothing`);
  const settings = readSettings(process.env, flags);
  const form = multipartOf(paths, settings.maxRealmFileBytes);
  const [admin, realmPath] = [AdminClient.of(settings, flags), `/realms/${encodeURIComponent(realm)}`];
  const given = Object.entries({ dryRun, skipInvalid, netbiosDomain, attributes, format: 'jsonl' }).filter(
    ([, value]) => value !== undefined,
  );
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  const report = await reportIn(await admin.stream('POST', `${realmPath}/imports?${query.toString()}`, form));
  console.log(json ? JSON.stringify(report, null, 2) : describeReport(realm, report));
  if (report.outcome === 'stopped') process.exitCode = 1;
  else if (links) await saveLinks(admin, realmPath, links);
  else if (!dryRun && !json && report.counts.some(({ kind, created }) => kind === 'user' && created > 0))
    console.log('Passwords do not migrate. For a file of one-time links, run this again with --links FILE.');
}

export function addImport(program: Command): void {
  withAdminFlags(program.command('import <file...>'))
    .description('bring in people, devices and apps from CSV, csvde, LDIF and the JSON of Get-Adfs commands')
    .requiredOption('--realm <name>', 'the realm')
    .option('--dry-run', 'show the report and change nothing')
    .option('--skip-invalid', 'leave out invalid rows, in place of stopping')
    .option('--netbios-domain <name>', 'set the domain in names such as CONTOSO\\jane')
    .option('--attributes <names>', 'further attributes to keep, with commas between')
    .option('--links <file>', 'write a one-time link for each user who has no password, as CSV')
    .option('--json', 'print the report as JSON')
    .action(importFiles);
}
