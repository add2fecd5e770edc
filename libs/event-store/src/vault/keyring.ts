import { randomBytes } from 'node:crypto';
import { type Database, InvalidInput, type Sql } from '@keyward/platform';
import { seal, unseal } from '@keyward/wire';

const RINGS = { master: 'KEYWARD_MASTER_KEY (master.key)', ca: 'KEYWARD_CA_KEY (ca.key)' };

export type Ring = keyof typeof RINGS;

const wrongKey = (ring: Ring): Error =>
  new InvalidInput(`${RINGS[ring]} is not the key with which this database was written`);

/**
 * The key that seals a part of the vault. The database holds it only wrapped under the operator's key, so a wrong key
 * is noticed at start-up, before anything is written under it.
 */
export async function openRing(sql: Sql, ring: Ring, operatorKey: string | undefined): Promise<Buffer> {
  if (!operatorKey) throw new InvalidInput(`${RINGS[ring]} is not set`);
  const wrapping = Buffer.from(operatorKey, 'base64');
  const fresh = seal(wrapping, `ring ${ring}`, randomBytes(32));
  await sql.query('INSERT INTO vault_rings (name, wrapped) VALUES ($1, $2) ON CONFLICT DO NOTHING', [ring, fresh]);
  const [row] = await sql.query<{ wrapped: Buffer }>('SELECT wrapped FROM vault_rings WHERE name = $1', [ring]);
  const key = unseal(wrapping, `ring ${ring}`, row!.wrapped);
  if (!key) throw wrongKey(ring);
  return key;
}

/** Wraps the ring's key under another key of the operator's. It is no fault if that has been done already. */
export function rewrapRing(database: Database, ring: Ring, current: string, next: string): Promise<void> {
  const [from, to] = [Buffer.from(current, 'base64'), Buffer.from(next, 'base64')];
  if (from.equals(to)) throw new InvalidInput('the new key is the old one');
  return database.transaction(async (sql) => {
    const [row] = await sql.query<{ wrapped: Buffer }>('SELECT wrapped FROM vault_rings WHERE name = $1 FOR UPDATE', [
      ring,
    ]);
    const key = row && (unseal(from, `ring ${ring}`, row.wrapped) ?? unseal(to, `ring ${ring}`, row.wrapped));
    if (!key) throw wrongKey(ring);
    await sql.query('UPDATE vault_rings SET wrapped = $2 WHERE name = $1', [ring, seal(to, `ring ${ring}`, key)]);
  });
}
