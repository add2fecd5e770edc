// Installs and builds, skipping what is up to date. It runs before anything is installed, so it needs only Node.
// With READY_WITHOUT_BUILD set it only installs.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

process.chdir(join(import.meta.dirname, '..'));

function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

function step(title, stamp, inputs, args, env = {}) {
  const current = fingerprint(inputs);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current) return;
  console.error(`${title}...`);
  const { status } = spawnSync('npm', args, { stdio: ['ignore', 2, 2], env: { ...env, ...process.env } });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, current);
}

/** The optional kerberos package is compiled against Node's headers: use the local ones, not a download. */
function localHeaders() {
  const prefix = dirname(dirname(realpathSync(process.env.npm_node_execpath ?? process.execPath)));
  return existsSync(join(prefix, 'include/node/node.h')) ? { npm_config_nodedir: prefix } : {};
}

const sources = ['apps', 'libs', 'migrations']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
  .filter((file) => /\.(tsx?|html|js)$/.test(file) && !file.endsWith('.spec.ts'))
  .sort();

const install = ['ci', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error'];
// As npm's prepare script it runs after an install, which may have left out the tools that build.
if (!process.argv.includes('--installed'))
  step('Installing', 'node_modules/.installed', ['package-lock.json'], install, localHeaders());
else if (!existsSync('node_modules/@nestjs/cli')) process.exit();
if (process.env.READY_WITHOUT_BUILD) process.exit();
step('Building', 'dist/.built', ['package-lock.json', 'tsconfig.json', ...sources], ['run', '--silent', 'build']);
chmodSync('dist/apps/cli/src/main.js', 0o755);
