import { copyFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { type Ring, rewrapRing } from '@keyward/event-store';
import { InvalidInput, key32, Log, readSettings, readUserFile, secretFile, variableOf } from '@keyward/platform';
import { Argument, type Command } from 'commander';
import { withDataDir } from '../admin-client.js';
import { Closer } from '../server/closer.js';
import { openStore } from '../server/store.js';

/** The new key is on the disk before the database needs it, and running the command again finishes an interrupted run. */
function rotate(ring: Ring, { newKeyFile, ...flags }: { dataDir?: string; newKeyFile?: string }): Promise<void> {
  return Closer.during(async (closer) => {
    const settings = readSettings(process.env, flags);
    const [setting, file] = [`${ring}Key` as const, join(settings.dataDir, `${ring}.key`)];
    if (settings[setting] && !newKeyFile)
      throw new InvalidInput(`${variableOf(setting)} is set, so give --new-key-file`);
    const current = settings[setting] ?? readUserFile(file).toString().trim();
    const database = await openStore(settings, new Log('error'), 'tool', closer);
    const nextFile = newKeyFile ?? `${file}.next`;
    const next = secretFile(nextFile);
    if (!key32.safeParse(next).success) throw new InvalidInput(`${nextFile} must hold 32 bytes in base64`);
    await rewrapRing(database, ring, current, next);
    if (!newKeyFile) {
      const kept = `${file}.until-${new Date().toISOString().replace(/\W/g, '')}`;
      copyFileSync(file, kept);
      renameSync(nextFile, file);
      console.log(`Earlier backups need the old key, which is kept as ${kept}.`);
    }
    console.log(
      `The ${ring} key is now the one in ${newKeyFile ?? file}. Running processes go on; they need it at their next start.`,
    );
  });
}

export function addRotateKey(program: Command): void {
  withDataDir(program.command('rotate-key'))
    .description('replace the master key or the CA key')
    .addArgument(new Argument('<key>').choices(['master', 'ca']))
    .option(
      '--new-key-file <file>',
      "the new key, made if the file is missing (default: replace the data directory's file)",
    )
    .action(rotate);
}
