import { rowsOf, Sql } from '@keyward/platform';
import { ldifLine, toDnBinary } from '@keyward/wire';

const ATTRIBUTE = 'msDS-KeyCredentialLink';

/**
 * LDIF that adds each Hello key to its user in Active Directory. A key has a record to itself, so one that is there
 * already fails alone. Those of a disabled device are left out, since a domain controller would honour them.
 */
export async function* keyCredentialLdif(sql: Sql, realmId: string): AsyncGenerator<string> {
  const keys = rowsOf<{ dn: string; blob: string }>(
    sql,
    `SELECT u.profile ->> 'dn' AS dn, k.key_credential AS blob FROM hello_keys k
     JOIN users u ON (u.realm_id, u.id) = (k.realm_id, k.user_id) JOIN devices d ON (d.realm_id, d.id) = (k.realm_id, k.device_id)
     WHERE k.realm_id = $1 AND d.enabled ORDER BY u.dn_key, k.added_at, k.id`,
    [realmId],
  );
  for await (const { dn, blob } of keys) {
    const lines = [
      ['dn', dn],
      ['changetype', 'modify'],
      ['add', ATTRIBUTE],
      [ATTRIBUTE, toDnBinary(Buffer.from(blob, 'base64'), dn)],
    ] as const;
    yield `${lines.map(([name, value]) => ldifLine(name, value)).join('')}-\r\n\r\n`;
  }
}
