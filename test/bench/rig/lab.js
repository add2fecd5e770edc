import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { EmbeddedPostgres, LocalCa } from '../../../dist/libs/platform/src/index.js';

export const SECRET = randomBytes(24).toString('hex');
export const API = 'https://api.test';

/** In MiB, from Linux's own account: `VmRSS` is the present size, and `VmHWM` the greatest so far. */
export const memoryOf = ({ pid }, field = 'VmHWM') =>
  Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;

export async function query(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

/** What the servers of one part share: a Postgres, a TLS CA, and a folder that is removed afterwards. */
export class Lab {
  folder = mkdtempSync(join(tmpdir(), 'keyward-bench-'));
  #postgres = new EmbeddedPostgres(this.folder);
  #children = new Set();

  static async open() {
    const lab = new Lab();
    lab.url = await lab.#postgres.start();
    lab.tls = await (await LocalCa.open(lab.folder)).tlsOptions([], async () => true);
    lab.ca = readFileSync(LocalCa.certificateFile(lab.folder), 'utf8');
    return lab;
  }

  async database(name) {
    await query(this.url, `CREATE DATABASE ${name}`);
    return this.url.replace(/[^/]*$/, name);
  }

  /** Starts a program, and waits until it prints something that matches. */
  async start(program, args, ready, env = {}) {
    const child = spawn(program, args, {
      env: { PATH: process.env.PATH, SECRET, ...env },
      stdio: ['ignore', 'pipe', 'ignore'],
      detached: true,
    });
    this.#children.add(child.on('exit', () => this.#children.delete(child)));
    let output = '';
    for await (const chunk of child.stdout.iterator({ destroyOnReturn: false })) {
      const match = ready.exec((output += chunk));
      if (match) return { child: (child.stdout.resume(), child), match };
    }
    throw new Error(`${program} ${args.join(' ')} did not start: ${output}`);
  }

  /** With its process group, since Keycloak's script passes no signal on. */
  async stop(child) {
    if (this.#children.has(child)) await (process.kill(-child.pid), once(child, 'exit'));
  }

  async close() {
    await Promise.all([...this.#children].map((child) => this.stop(child)));
    await this.#postgres.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
