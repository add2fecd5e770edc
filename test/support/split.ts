import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { quietPort, ROOT, until } from './basics.js';
import { serve } from './cluster.js';
import { httpClient } from './http.js';
import { program } from './outside.js';
import { launch } from './processes.js';

export const compose = parse(readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8'), { merge: true });

/**
 * Runs the commands of docker-compose.yml with their environments, and nginx with deploy/nginx.conf, as plain processes.
 * Only addresses and paths are replaced. `bench` is where make-secrets.sh has run.
 */
export async function startSplit({ cwd, get, put }, { port, databaseUrl, kafka }) {
  const secrets = Object.fromEntries(
    get('.env')
      .toString()
      .trim()
      .split('\n')
      .map((line) => line.split(/=(.*)/).slice(0, 2)),
  );
  const [services, pkiPort, adminPort] = [{}, await quietPort(), await quietPort()];
  for (const [name, { command, environment, deploy }] of Object.entries(compose.services).filter(
    ([, { command }]) => command?.[0] === 'serve',
  )) {
    const given = Object.fromEntries(
      Object.entries(environment).map(([key, value]) => [
        key,
        value.replace(/\$\{(\w+)[^}]*\}/, (_, secret) => secrets[secret]),
      ]),
    );
    services[name] = [];
    for (let replica = 0; replica < (deploy?.replicas ?? 1); replica++) {
      const own = `${await quietPort()}`;
      const local = {
        BIND: '127.0.0.1',
        ADMIN_BIND: '127.0.0.1',
        METRICS_BIND: '127.0.0.1',
        TRUSTED_PROXIES: '127.0.0.1',
        PORT: own,
        ADMIN_PORT: own,
        ADMIN_HOST: `localhost:${adminPort}`,
        METRICS_PORT: `${await quietPort()}`,
        DATABASE_URL: databaseUrl,
        DATABASE_POOL: '6',
        SEAL_SECONDS: '5',
      };
      const env = {
        ...given,
        ...Object.fromEntries(Object.entries(local).map(([key, value]) => [`KEYWARD_${key}`, value])),
        ...(given.KEYWARD_KAFKA_BROKERS && kafka.env),
      };
      const instance = { env, start: async () => Object.assign(instance, await serve(command[1], env, { cwd })) };
      services[name].push(instance);
    }
  }
  await Promise.all(
    Object.values(services)
      .flat()
      .map(({ start }) => start()),
  );

  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${cwd}/${kind};`)
    .join(' ');
  const config = readFileSync(join(ROOT, 'deploy/nginx.conf'), 'utf8')
    .replace(/server ([\w-]+):808[01]([^;]*);/g, (_, name, options) =>
      services[name].map((each) => `server 127.0.0.1:${each.port}${options};`).join(' '),
    )
    .replace(/listen (\d+)/g, (_, given) => `listen 127.0.0.1:${{ 8443: port, 8080: pkiPort, 9443: adminPort }[given]}`)
    .replaceAll('/run/secrets', `${cwd}/secrets`)
    .replaceAll('/var/log/nginx', cwd)
    .replace('http {', `http { ${temporary}`);
  const nginx = launch(program('nginx', 'nginx-light'), [
    '-e',
    'stderr',
    '-c',
    put('nginx.conf', config),
    '-g',
    `daemon off; master_process off; pid ${cwd}/nginx.pid;`,
  ]);
  const ca = get('secrets/tls.pem').toString();
  const http = httpClient(ca);
  await until(async () => {
    if (nginx.child.exitCode !== null) throw new Error(nginx.output.stderr);
    return (await http(`https://127.0.0.1:${port}/readyz`).catch(() => ({}))).status === 200;
  });
  const headers = { authorization: `Bearer ${secrets.KEYWARD_ADMIN_KEY}` };
  const admin = (method, path, json?) =>
    http(`https://127.0.0.1:${adminPort}/api/v1${path}`, { method, json, headers });
  return { services, secrets, port, pkiPort, adminPort, ca, http, admin, clock: { now: Date.now } };
}
