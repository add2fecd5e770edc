import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { codeOf, Unavailable } from '../errors.js';
import { secretFile } from '../files.js';
import { freePort } from '../network/free-port.js';
import { PostgresPrograms } from './postgres-programs.js';

const SERVER_SETTINGS = [
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
  // Failed statements and their details can quote personal data.
  'log_min_error_statement=panic',
  'log_error_verbosity=terse',
];

const ANSWER_TIME = 30_000;

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // After a crash the id may belong to an unreaped process, or to another program.
    return process.platform !== 'linux' || /^\d+ \(postgres\) [^ZX]/.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** The Postgres in a data directory: on loopback, on a free port, with a random password. */
export class EmbeddedPostgres {
  private readonly cluster: string;
  private readonly logFile: string;
  private readonly password: string;

  constructor(dataDir: string) {
    this.cluster = join(dataDir, 'postgres');
    this.logFile = join(dataDir, 'postgres.log');
    this.password = secretFile(join(dataDir, 'postgres.key'));
  }

  /** Gives the URL of the running server, after starting it if need be. One that outlived a crash is used as it is. */
  async start(): Promise<string> {
    if (!fs.existsSync(this.cluster)) await this.initialise();
    for (let attempt = 0; attempt < 10; attempt++) {
      const url = await this.whenReady(this.running() ?? (await this.launch()));
      if (url) return url;
      // The children of a killed server hold its memory until they notice.
      await sleep(300);
    }
    throw this.failure('did not start');
  }

  async stop(): Promise<void> {
    const server = this.running();
    if (!server) return;
    process.kill(server.pid, 'SIGINT');
    while (isAlive(server.pid)) await sleep(20);
  }

  private running(): { pid: number; port: number } | undefined {
    const file = join(this.cluster, 'postmaster.pid');
    if (!fs.existsSync(file)) return undefined;
    const [pid = 0, , , port = 0] = fs.readFileSync(file, 'utf8').split('\n').map(Number);
    if (pid > 0 && isAlive(pid)) return { pid, port };
    fs.rmSync(file, { force: true });
    return undefined;
  }

  /** The cluster gets its name only when it is whole, so an interrupted first start leaves nothing in the way. */
  private async initialise(): Promise<void> {
    const draft = fs.mkdtempSync(`${this.cluster}.`);
    const args = ['--username=keyward', '--auth=scram-sha-256', '--encoding=UTF8', '--locale=C', '--pwprompt'];
    const initdb = new PostgresPrograms(draft).start('initdb', args, this.logFile);
    initdb.stdin!.on('error', () => undefined).end(`${this.password}\n${this.password}\n`);
    const [status] = (await once(initdb, 'exit')) as [number | null];
    if (status === 0) return fs.renameSync(draft, this.cluster);
    fs.rmSync(draft, { recursive: true, force: true });
    throw this.failure('could not be set up');
  }

  private async launch(): Promise<{ pid: number; port: number }> {
    const port = await freePort();
    const args = [...SERVER_SETTINGS, `port=${port}`].flatMap((setting) => ['-c', setting]);
    const server = new PostgresPrograms(this.cluster).start('postgres', args, this.logFile);
    await once(server, 'spawn');
    server.stdin!.destroy();
    server.unref();
    return { pid: server.pid!, port };
  }

  private async whenReady({ pid, port }: { pid: number; port: number }): Promise<string | undefined> {
    const url = `postgres://keyward:${encodeURIComponent(this.password)}@127.0.0.1:${port}/postgres`;
    const deadline = Date.now() + ANSWER_TIME;
    while (isAlive(pid)) {
      const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 2000 });
      try {
        await client.connect();
        return url;
      } catch (error) {
        if (codeOf(error) === '28P01')
          throw new Unavailable('postgres.key is not the password of the embedded Postgres');
        // Recovery after a crash answers 57P03, and takes as long as it takes.
        if (codeOf(error) !== '57P03' && Date.now() > deadline) {
          throw new Unavailable(
            `the process ${pid} that ${this.cluster}/postmaster.pid names does not answer: end it, or delete that file`,
          );
        }
        await sleep(25);
      } finally {
        await client.end();
      }
    }
    return undefined;
  }

  private failure(what: string): Unavailable {
    const lines = fs.readFileSync(this.logFile, 'utf8').trim().split('\n');
    const cause = lines.findLast((line) => /FATAL|error/.test(line)) ?? lines.at(-1);
    return new Unavailable(`the embedded Postgres ${what}: ${cause} (see ${this.logFile})`);
  }
}
