import { join } from 'node:path';
import { unseal } from '@keyward/wire';
import { rsaKeys, sql } from '../support/basics.js';
import { httpClient } from '../support/http.js';
import { Realm } from '../support/realm.js';
import { derivedBytes, derivedKey } from './derived-keys.js';

export const KEYS = {
  masterKey: derivedBytes('master').toString('base64'),
  caKey: derivedBytes('ca').toString('base64'),
};
export const fileOf = (version, extension) => join(import.meta.dirname, `format-${version}.${extension}`);

for (const name of ['device', 'transport', 'hello']) rsaKeys.set(name, derivedKey(name));

/** Its host has no port, so that it is the same on any server. */
export const realmAt = (server, name) =>
  Object.defineProperty(new Realm(server, name, httpClient(server.ca, server.port)), 'host', {
    value: `${name}.localhost`,
  });

/** The keys of the vault's two rings, by name. */
export async function ringsOf(url) {
  const rings = await sql(url, 'SELECT name, wrapped FROM vault_rings');
  return Object.fromEntries(
    rings.map(({ name, wrapped }) => [name, unseal(derivedBytes(name), `ring ${name}`, wrapped)]),
  );
}
