import { type ChildProcess, fork } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SECOND, Unavailable } from '@keyward/platform';

export interface Answer {
  principal?: string;
  fault?: string;
  /** The optional package is not installed. */
  missing?: boolean;
}

const TIME_LIMIT = 10 * SECOND;
const MAX_WAITING = 256;

/**
 * Checks Kerberos tickets against one keytab. GSSAPI takes its keytab from the environment, so each gets a process of
 * its own: no realm's keys can accept another realm's ticket, and native code that parses tickets sees no other secret.
 */
export class Acceptor {
  private readonly folder = mkdtempSync(join(tmpdir(), 'keyward-keytab-'));
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, (answer?: Answer) => void>();
  private nextId = 0;

  constructor(keytab: Buffer) {
    const file = join(this.folder, 'keytab');
    writeFileSync(file, keytab, { mode: 0o600 });
    this.child = fork(new URL('acceptor-process.js', import.meta.url), {
      env: {
        KRB5_KTNAME: `FILE:${file}`,
        KRB5RCACHEDIR: this.folder,
        KRB5_CONFIG: process.env.KRB5_CONFIG,
        KEYTAB_FOLDER: this.folder,
      },
      execArgv: [],
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    this.child.on('message', ({ id, ...answer }: Answer & { id: number }) => this.waiting.get(id)?.(answer));
    this.child.on('error', () => this.stop()).on('exit', () => this.stop());
  }

  get alive(): boolean {
    return this.child.connected;
  }

  async accept(token: string): Promise<Answer> {
    if (this.waiting.size >= MAX_WAITING)
      throw new Unavailable(`the limit of ${MAX_WAITING} waiting Kerberos checks is reached`);
    const id = this.nextId++;
    const limit = setTimeout(() => this.stop(), TIME_LIMIT);
    const answer = await new Promise<Answer | undefined>((resolve) => {
      this.waiting.set(id, resolve);
      this.child.send({ id, token });
    });
    clearTimeout(limit);
    this.waiting.delete(id);
    if (!answer) throw new Unavailable('the Kerberos check did not finish');
    return answer;
  }

  stop(): void {
    this.child.kill('SIGKILL');
    for (const resolve of this.waiting.values()) resolve();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
