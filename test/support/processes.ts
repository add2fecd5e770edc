import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { atEnd, ROOT, until } from './basics.js';
import { caOf, httpClient } from './http.js';

/** TEST_KEYWARD names the main.js of another build. */
export const KEYWARD = process.env.TEST_KEYWARD ?? join(ROOT, 'dist/apps/cli/src/main.js');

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

/** The Node that runs npm. It is slow to start, so only some tests use it. */
export const OLDEST_NODE = process.env.npm_node_execpath ?? process.execPath;

const outside = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));

/** An environment with that Node, and with none of the checkout's programs or caches. */
export const OUTSIDE_CHECKOUT = { PATH: [dirname(OLDEST_NODE), ...outside].join(delimiter), NODE_COMPILE_CACHE: '' };

export const keyward = (args, { node = process.execPath, ...options } = {}) => run(node, [KEYWARD, ...args], options);

export async function waitFor(started, pattern) {
  return until(() => {
    const { stdout, stderr } = started.output;
    if (started.child.exitCode !== null) throw new Error(`the process ended: ${stdout}${stderr}`);
    return pattern.exec(stdout + stderr);
  });
}

/** `keyward start` as a process of its own. It has the members of a World that a Realm needs. */
export async function startKeyward(dataDir, args = [], { node = process.execPath, ...options } = {}) {
  const started = launch(
    node,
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
