import type { KeyObject } from 'node:crypto';
import { digestOf, GENESIS, hashOf, type LedgerEvent, type StoredEvent } from '@keyward/event-store';
import { InvalidInput } from '@keyward/platform';
import { sha256 } from '@keyward/wire';
import { type Checkpoint, checkpoint, checkpointKeyOf, isSigned, isSignedExpiry } from './checkpoint.js';
import type { Evidence } from './evidence.js';
import { entriesOf } from './manifest.js';

export interface Trust {
  /** Without it, the key that the evidence itself names is used, which shows only that it is consistent. */
  publicKey?: string;
  /** Kept somewhere that whoever holds the database cannot reach. */
  checkpoints?: Checkpoint[];
}

export interface Verdict {
  realmId: string;
  /** The first thing that is wrong. */
  fault?: string;
  ledgerEvents: number;
  sealedEvents: number;
  /** Too recent to be sealed. They agree with their digests, which nothing signed covers yet. */
  waitingEvents: number;
  /** The last position that a signature covers. */
  signedUpTo: number;
}

class Fault extends Error {}

const nameOf = ({ type, id }: StoredEvent): string => `${type} ${id}`;

/** Reads a realm's evidence once, from front to back. It is the same for the live database and for an export. */
class Verifier {
  readonly verdict: Verdict = { realmId: '', ledgerEvents: 0, sealedEvents: 0, waitingEvents: 0, signedUpTo: 0 };
  private key!: KeyObject;
  private kept: Checkpoint[] = [];
  private last = { position: 0, hash: GENESIS };
  private ended = false;
  /** The seal whose manifest is due, and the entries of the manifest that is being read. */
  private seal?: LedgerEvent;
  private expected = new Map<string, string>();
  private waiting = false;
  /** For each day, the first seal without a manifest. A later ActivityExpired may account for it. */
  private readonly bare = new Map<string, number>();
  private expiredBefore = '';

  constructor(private readonly trust: Trust) {}

  read(line: Evidence): void {
    if (this.ended) throw new Fault('something follows the head');
    if (!this.verdict.realmId) return this.begin(line);
    if ('manifest' in line) return this.openManifest(Buffer.from(line.manifest, 'base64'));
    if ('activity' in line) return this.checkActivity(line.activity);
    this.closeSeal();
    if ('ledger' in line) this.checkLedger(line.ledger);
    else if ('waiting' in line) this.expect(Buffer.from(line.waiting, 'base64'), true);
    else if ('unsealed' in line) this.checkUnsealed(line.unsealed);
    else if ('head' in line) this.checkHead(line.head);
    else throw new Fault('a line is of no known kind');
  }

  end(): void {
    if (!this.verdict.realmId) throw new InvalidInput('the export is empty');
    if (!this.ended) throw new Fault(`the export is cut short after position ${this.last.position}`);
  }

  private begin(line: Evidence): void {
    if (!('keyward' in line) || line.keyward !== 1)
      throw new InvalidInput('this is not an export of keyward audit export');
    this.verdict.realmId = line.realmId;
    this.key = checkpointKeyOf(this.trust.publicKey ?? line.publicKey);
    this.kept = this.trust.checkpoints?.filter(({ realmId }) => realmId === line.realmId) ?? [];
    const forged = this.kept.find((each) => !isSigned(each, this.key));
    if (forged)
      throw new Fault(`the checkpoint that you gave for position ${forged.position} is not signed by this key`);
  }

  private checkLedger(event: LedgerEvent): void {
    const position = this.last.position + 1;
    if (event.position !== position) {
      throw new Fault(
        `the ledger event at position ${position} was removed or moved: in its place is ${nameOf(event)}, of position ${event.position}`,
      );
    }
    if (event.realmId !== this.verdict.realmId || event.hash !== hashOf(this.last.hash, event)) {
      throw new Fault(
        `the ledger event at position ${position} (${nameOf(event)}) was changed or moved: it does not match its hash`,
      );
    }
    if (event.type === 'CheckpointSigned') this.checkCheckpoint(event);
    if (this.kept.some((each) => each.position === position && each.hash !== event.hash))
      throw this.rewritten(position);
    if (event.type === 'ActivitySealed') this.seal = event;
    if (event.type === 'ActivityExpired') this.checkExpiry(event);
    this.last = event;
    this.verdict.ledgerEvents++;
  }

  private checkCheckpoint(event: LedgerEvent): void {
    const signed = checkpoint.parse(event.data);
    if (!isSigned(signed, this.key))
      throw new Fault(`the checkpoint at position ${event.position} is not signed by this key`);
    if (signed.realmId !== event.realmId || signed.position !== this.last.position || signed.hash !== this.last.hash)
      throw this.rewritten(this.last.position);
    this.verdict.signedUpTo = signed.position;
  }

  /** It excuses missing events, so a later checkpoint, which signs whatever the head is, would not be proof enough. */
  private checkExpiry({ realmId, position, data }: LedgerEvent): void {
    const before = String(data.before);
    if (!isSignedExpiry({ realmId, before, signature: String(data.signature) }, this.key))
      throw new Fault(`the expiry at position ${position} is not signed by this key`);
    if (before > this.expiredBefore) this.expiredBefore = before;
  }

  private rewritten(position: number): Fault {
    return new Fault(
      `the ledger was rewritten between positions ${this.verdict.signedUpTo + 1} and ${position}: it does not match a signed checkpoint`,
    );
  }

  private openManifest(manifest: Buffer): void {
    if (this.seal?.data.digest !== sha256(manifest).toString('hex'))
      throw new Fault(`the manifest of the seal at position ${this.last.position} was changed`);
    this.expect(manifest, false);
    this.seal = undefined;
  }

  private expect(manifest: Buffer, waiting: boolean): void {
    this.expected = new Map(entriesOf(manifest).map(({ id, digest }) => [id, digest]));
    this.waiting = waiting;
  }

  private get lister(): string {
    return this.waiting ? 'the outbox' : `the seal at position ${this.last.position}`;
  }

  private checkActivity(event: StoredEvent): void {
    const digest = this.expected.get(event.id);
    if (!digest)
      throw new Fault(`the activity event ${nameOf(event)} was added or moved: ${this.lister} does not list it`);
    if (digest !== digestOf(event)) throw new Fault(`the activity event ${nameOf(event)} was changed`);
    this.expected.delete(event.id);
    this.verdict[this.waiting ? 'waitingEvents' : 'sealedEvents']++;
  }

  private closeSeal(): void {
    const [missing] = this.expected.keys();
    if (missing) throw new Fault(`the activity event ${missing} was removed or moved: ${this.lister} lists it`);
    const day = this.seal?.data.day as string | undefined;
    if (day && !this.bare.has(day)) this.bare.set(day, this.seal!.position);
    this.seal = undefined;
  }

  private checkUnsealed(event: StoredEvent): void {
    this.checkManifests();
    if (event.time >= this.expiredBefore)
      throw new Fault(`the activity event ${nameOf(event)} was added: no seal lists it`);
  }

  private checkManifests(): void {
    const lost = [...this.bare].find(([day]) => day >= this.expiredBefore);
    if (lost) throw new Fault(`the manifest of the seal at position ${lost[1]} was removed`);
    this.bare.clear();
  }

  private checkHead(head: { position: number; hash: string }): void {
    this.checkManifests();
    const reach = this.kept.reduce((furthest, { position }) => Math.max(furthest, position), head.position);
    if (reach > this.last.position)
      throw new Fault(
        `the ledger was cut: the events from position ${this.last.position + 1} to ${reach} were removed`,
      );
    if (reach === 0) throw new Fault('the whole ledger was removed');
    if (head.hash !== this.last.hash)
      throw new Fault(`the head does not match the last event, at position ${this.last.position}`);
    this.ended = true;
  }
}

export async function verifyEvidence(lines: AsyncIterable<Evidence>, trust: Trust): Promise<Verdict> {
  const verifier = new Verifier(trust);
  try {
    for await (const line of lines) verifier.read(line);
    verifier.end();
    return verifier.verdict;
  } catch (error) {
    if (error instanceof Fault) return { ...verifier.verdict, fault: error.message };
    // A line that is JSON and lacks what its kind must have.
    if (error instanceof TypeError || (error as Error).name === 'ZodError') {
      return { ...verifier.verdict, fault: `what follows position ${verifier.verdict.ledgerEvents} is malformed` };
    }
    throw error;
  }
}
