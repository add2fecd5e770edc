import type { LedgerTransaction, Vault } from '@keyward/event-store';

/** Makes the vault hold `wanted` in place of the entries `ids`. Gives the new ids, or undefined if nothing changed. */
export async function matchEntries(
  vault: Vault,
  { sql, realmId }: LedgerTransaction,
  ids: string[],
  wanted: Buffer[],
): Promise<string[] | undefined> {
  const held = new Map<string, string>();
  for (const id of ids) held.set((await vault.read(sql, realmId, id)).toString('hex'), id);
  const next: string[] = [];
  for (const hex of new Set(wanted.map((secret) => secret.toString('hex')))) {
    next.push(held.get(hex) ?? (await vault.put(sql, realmId, Buffer.from(hex, 'hex'))));
  }
  if (next.join() === ids.join()) return undefined;
  await vault.destroy(
    sql,
    realmId,
    ids.filter((id) => !next.includes(id)),
  );
  return next;
}
