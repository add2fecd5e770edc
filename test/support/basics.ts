import { generateKeyPairSync, randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import pg from 'pg';

export const ROOT = join(import.meta.dirname, '../..');

const cleanUps = [];

/** Runs when the file's tests are over, last first. */
export const atEnd = (cleanUp) => void cleanUps.push(cleanUp);

afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'keyward-test-'));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function sql(url, text, values?) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

export async function newDatabase() {
  const name = `test_${randomBytes(8).toString('hex')}`;
  await sql(process.env.TEST_DATABASE_URL, `CREATE DATABASE ${name}`);
  atEnd(() => sql(process.env.TEST_DATABASE_URL, `DROP DATABASE ${name} WITH (FORCE)`));
  return process.env.TEST_DATABASE_URL.replace(/[^/]*$/, name);
}

/** Waits for something that happens in the background. The limit only keeps a broken test from hanging. */
export async function until(check, limit = 90_000) {
  for (const deadline = Date.now() + limit; Date.now() < deadline; await sleep(40)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`this never held: ${check}`);
}

/** A free port below the ephemeral range, which no outgoing connection takes while its server is starting or down. */
export async function quietPort() {
  const port = randomInt(15_000, 30_000);
  const probe = createServer().listen(port, '127.0.0.1');
  const isFree = await once(probe, 'listening').catch(() => false);
  if (!isFree || handedOut.has(port)) return (probe.close(() => {}), quietPort());
  await once(probe.close(), 'close');
  return (handedOut.add(port), port);
}

const handedOut = new Set();
export const rsaKeys = new Map();

/** The same name gives the same key within a test file, since making one is slow. */
export function rsaKey(name, modulusLength = 2048) {
  if (!rsaKeys.has(name)) rsaKeys.set(name, generateKeyPairSync('rsa', { modulusLength }));
  return rsaKeys.get(name);
}

export const claimsOf = (jwt) => decodeJwt(jwt);
export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, at) => make(at)));
export const defined = (object) =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));

/** Asserts an OAuth refusal: its code, a description that names the cause, and no credential beside them. */
export function expectRefusal(reply, error, description, status = 400) {
  expect({ status: reply.status, ...reply.json, suberror: undefined }).toEqual({
    status,
    error,
    error_description: expect.stringMatching(description),
  });
}
