import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openRing, Safe } from '@keyward/event-store';
import pg from 'pg';
import { atEnd, times, until } from '../support/basics.js';
import { serve, startCluster } from '../support/cluster.js';
import { joinRequest, postJoin } from '../support/device.js';
import { httpClient } from '../support/http.js';
import { keyward } from '../support/processes.js';
import { DRS, Realm } from '../support/realm.js';

// Guarantee 6. After the realms are made, only two key-provisioning processes run, and whatever worker a test starts.
let cluster, env, workerEnv, joinAt;
beforeAll(async () => {
  cluster = await startCluster();
  const keyOf = (name) => readFileSync(join(cluster.dataDir, name), 'utf8');
  env = { ...cluster.env, KEYWARD_MASTER_KEY: keyOf('master.key') };
  workerEnv = { ...env, KEYWARD_CA_KEY: keyOf('ca.key') };
  const [tokens, request] = [
    await Promise.all(cluster.realms.map((realm) => realm.accessToken({ resource: DRS }))),
    await joinRequest(),
  ];
  await Promise.all(cluster.processes.map(({ stop }) => stop()));
  const [hasty, patient] = await Promise.all(
    ['2', '60'].map((seconds) => serve('key-provisioning-service', { ...env, KEYWARD_SIGNING_SECONDS: seconds })),
  );
  const ports = { hasty: hasty.port, patient: patient.port };
  joinAt = (which, at = 0) => {
    const { world, name } = cluster.realms[at];
    return postJoin(new Realm(world, name, httpClient(world.ca, ports[which])), tokens[at], request);
  };
});

const count = async (table) => Number((await cluster.query(`SELECT count(*) FROM ${table}`))[0].count);
const drained = () =>
  until(
    async () => (await count("graphile_worker.jobs WHERE task_identifier = 'join_device' AND locked_at IS NULL")) === 0,
  );

/** Holds a lock from outside, until the returned function is called. */
async function holding(statement) {
  const client = new pg.Client(cluster.url);
  await client.connect();
  atEnd(() => client.end());
  await client.query(`BEGIN; ${statement}`);
  return () => client.query('ROLLBACK');
}

const someoneWaitsFor = (lock) =>
  until(
    async () => (await count(`pg_stat_activity WHERE datname = current_database() AND wait_event = '${lock}'`)) > 0,
  );

test("the master key does not open a CA's key, and no other app may be given the key that does", async () => {
  const sql = { query: cluster.query, prepared: cluster.query };
  const vault = Object.assign(new Safe(), { key: await openRing(sql, 'master', env.KEYWARD_MASTER_KEY) });
  const [[signingKey], authorities] = [
    await cluster.query('SELECT * FROM signing_keys'),
    await cluster.query('SELECT * FROM authorities'),
  ];
  expect((await vault.read(sql, signingKey.realm_id, signingKey.id)).length).toBeGreaterThan(1000);
  expect(authorities).toHaveLength(4);
  for (const { realm_id, id } of authorities)
    await expect(vault.read(sql, realm_id, id)).rejects.toThrow(/does not open/);

  const refusals = [
    ['token-service', workerEnv],
    ['worker', env],
    ['worker', { ...env, KEYWARD_CA_KEY: randomBytes(32).toString('base64') }],
  ];
  const ended = await Promise.all(refusals.map(([app, given]) => keyward(['serve', app], { env: given })));
  expect(ended.map(({ status, stderr }) => [status, stderr])).toEqual(
    [/only the worker/, /is not set/, /is not the key/].map((cause) => [1, expect.stringMatching(cause)]),
  );
});

test('with the worker down a request fails within its limit, and no certificate appears later', async () => {
  expect(await joinAt('hasty')).toMatchObject({
    status: 503,
    json: { Message: 'the worker did not answer within the limit of 2 s' },
  });
  const worker = await serve('worker', workerEnv);
  await drained();
  await worker.stop();
  expect([await count('certificates'), await count('devices')]).toEqual([0, 0]);
});

test('a job that runs several times, on two workers, yields one certificate', async () => {
  const reply = joinAt('patient');
  const [{ realm_id, id }] = await until(
    async () => (await count('job_requests')) && cluster.query('SELECT * FROM job_requests'),
  );
  await times(5, () =>
    cluster.query("SELECT graphile_worker.add_job('join_device', $1::json)", [
      JSON.stringify({ realmId: realm_id, id }),
    ]),
  );
  const release = await holding('SELECT FROM ledger_heads FOR UPDATE');
  const workers = await times(2, () => serve('worker', workerEnv));
  await drained();
  await release();
  expect((await reply).status).toBe(200);
  await Promise.all(workers.map(({ stop }) => stop()));
  expect([await count('certificates'), await count('devices')]).toEqual([1, 1]);
});

test('a worker killed in the middle of a job leaves no certificate, and its successor serves the next request', async () => {
  const [before, worker] = [await count('certificates'), await serve('worker', workerEnv)];
  // The certificate is signed and its row written; the job then waits here to write the device's.
  const release = await holding('LOCK devices IN SHARE MODE');
  const interrupted = joinAt('patient');
  interrupted.catch(() => {});
  await someoneWaitsFor('relation');
  await worker.stop('SIGKILL');
  await release();
  const successor = await serve('worker', workerEnv);
  expect((await joinAt('patient')).status).toBe(200);
  await successor.stop();
  expect([await count('certificates'), await count('devices')]).toEqual([before + 1, before + 1]);
});

test("one realm's busy ledger holds up no other realm's certificates", async () => {
  await serve('worker', workerEnv);
  const release = await holding(
    "SELECT FROM ledger_heads WHERE realm_id = (SELECT id FROM realms WHERE name = 'north') FOR UPDATE",
  );
  const waiting = times(10, () => joinAt('patient'));
  await someoneWaitsFor('transactionid');
  expect((await joinAt('patient', 1)).status).toBe(200);
  await release();
  expect((await waiting).map(({ status }) => status)).toEqual(Array(10).fill(200));
  expect((await cluster.verify()).status).toBe(0);
});
