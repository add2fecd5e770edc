import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { atEnd, ROOT, until } from './basics.js';
import { caOf, httpClient } from './http.js';

export const KEYWARD = join(ROOT, 'dist/apps/cli/src/main.js');

const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('KEYWARD_')));

inherited.NODE_COMPILE_CACHE = join(ROOT, 'node_modules/.cache/node');

export function launch(program, args, { env = {}, input = '', ...options } = {}) {
  const child = spawn(program, args, { env: { ...inherited, ...env }, ...options });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  child.stdin.on('error', () => {}).end(input);
  const ended = once(child, 'close').then(([status]) => ({ status, ...output }));
  const stop = (signal = 'SIGTERM') => (child.kill(signal), ended);
  // A program that could not be started has already failed the test that waited for it.
  atEnd(() => stop().catch(() => {}));
  return { child, output, ended, stop };
}

export const run = (program, args, options?) => launch(program, args, options).ended;

export let NODE = process.execPath;

/** From here on the built command runs on the Node that runs npm: the oldest at hand, and the slowest to start. */
export const useOldestNode = () => (NODE = process.env.npm_node_execpath ?? NODE);

export const keyward = (args, options?) => run(NODE, [KEYWARD, ...args], options);

export async function waitFor(started, pattern) {
  return until(() => {
    const { stdout, stderr } = started.output;
    if (started.child.exitCode !== null) throw new Error(`the process ended: ${stdout}${stderr}`);
    return pattern.exec(stdout + stderr);
  });
}

/** `keyward start` as a process of its own. It has the members of a World that a Realm needs. */
export async function startKeyward(dataDir, args = [], options = {}) {
  const started = launch(
    NODE,
    [KEYWARD, 'start', '--data-dir', dataDir, '--port', '0', '--admin-port', '0', ...args],
    options,
  );
  const [, port, adminUrl] = await waitFor(started, /ready on port (\d+)\. Admin API: (\S+)\n/);
  const ca = caOf(dataDir);
  const http = httpClient(ca);
  const headers = { authorization: `Bearer ${readFileSync(join(dataDir, 'admin.key'), 'utf8')}` };
  const admin = (method, path, json?) => http(adminUrl + path, { method, json, headers });
  return { ...started, port: Number(port), adminUrl, ca, http, admin, clock: { now: Date.now } };
}
