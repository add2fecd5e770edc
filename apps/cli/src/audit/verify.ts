import { type Checkpoint, type Verdict, Verification, verifyEvidence } from '@keyward/audit';
import { InvalidInput, NotFound, readSettings } from '@keyward/platform';
import { AdminClient, type AdminFlags } from '../admin-client.js';
import { onDatabase } from '../server/offline.js';
import { describeVerdict } from './describe.js';
import { readCheckpoints, readExport } from './files.js';

export interface VerifyFlags extends AdminFlags {
  realm?: string;
  checkpoint?: string;
  publicKey?: string;
}

type Results = [name: string, verdict: Verdict][];

async function verifyExport(path: string, { publicKey }: VerifyFlags, checkpoints: Checkpoint[]): Promise<Results> {
  const verdict = await verifyEvidence(readExport(path), { publicKey, checkpoints });
  if (!publicKey && checkpoints.length === 0) {
    console.error(
      'Neither --public-key nor --checkpoint was given, so this shows only that the export agrees with itself.',
    );
  }
  return [[path, verdict]];
}

/** A realm that a checkpoint names and the database lacks has been removed whole. */
function verifyDatabase(flags: VerifyFlags, checkpoints: Checkpoint[]): Promise<Results> {
  return onDatabase(readSettings(process.env, flags), async (app) => {
    const verification = app.get(Verification);
    const all = await verification.realms();
    const chosen = all.filter(({ id, name }) => !flags.realm || [id, name].includes(flags.realm.toLowerCase()));
    if (flags.realm && chosen.length === 0) throw new NotFound('realm', flags.realm);
    const results: Results = [];
    for (const { id, name } of chosen) results.push([name, await verification.verify(id, checkpoints)]);
    const gone = new Set(
      checkpoints.map(({ realmId }) => realmId).filter((realmId) => !all.some(({ id }) => id === realmId)),
    );
    for (const realmId of gone)
      results.push([
        realmId,
        { realmId, fault: 'a checkpoint names this realm, and its whole ledger is missing' } as Verdict,
      ]);
    return results;
  });
}

async function verifyRemotely(flags: VerifyFlags, checkpoints: Checkpoint[]): Promise<Results> {
  if (!flags.realm) throw new InvalidInput('with --url, give --realm too');
  const admin = AdminClient.of(readSettings(process.env, flags), flags);
  return [
    [
      flags.realm,
      await admin.send<Verdict>('POST', `/realms/${encodeURIComponent(flags.realm)}/audit/verification`, {
        checkpoints,
      }),
    ],
  ];
}

/** Other realms' checkpoints are passed over, so with only those "verified" would claim a check that was not made. */
function requireCheckpointUsed(results: Results, checkpoints: Checkpoint[]): void {
  const verified = results.map(([, { realmId }]) => realmId);
  if (checkpoints.length > 0 && !checkpoints.some(({ realmId }) => verified.includes(realmId))) {
    throw new InvalidInput(`no checkpoint that you gave is of the realm to verify, ${verified.join(', ')}`);
  }
}

export async function verify(path: string | undefined, flags: VerifyFlags): Promise<void> {
  if (flags.publicKey && !path)
    throw new InvalidInput('--public-key is for an export; the live key comes from the master key');
  const checkpoints = flags.checkpoint ? readCheckpoints(flags.checkpoint) : [];
  const results = await (path
    ? verifyExport(path, flags, checkpoints)
    : (flags.url ? verifyRemotely : verifyDatabase)(flags, checkpoints));
  requireCheckpointUsed(results, checkpoints);
  for (const [name, verdict] of results) console.log(describeVerdict(name, verdict));
  process.exitCode = results.some(([, { fault }]) => fault) ? 1 : 0;
}
