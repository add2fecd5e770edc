import { rowsOf, Sql } from '@keyward/platform';
import { ldifLine, toDnBinary } from '@keyward/wire';
import { hasMadeUpDn } from '../users/profile.js';
import { User } from '../users/user.entity.js';

const ATTRIBUTE = 'msDS-KeyCredentialLink';

/**
 * LDIF that adds each Hello key to its user in Active Directory. A key has a record to itself, so one that is there
 * already fails alone. Those of a disabled device are left out, since a domain controller would honour them.
 */
export async function* keyCredentialLdif(sql: Sql, realmId: string): AsyncGenerator<string> {
  const keys = rowsOf<Pick<User, 'id' | 'profile'> & { blob: string }>(
    sql,
    `SELECT u.id, u.profile, k.key_credential AS blob FROM hello_keys k
     JOIN users u ON (u.realm_id, u.id) = (k.realm_id, k.user_id) JOIN devices d ON (d.realm_id, d.id) = (k.realm_id, k.device_id)
     WHERE k.realm_id = $1 AND d.enabled ORDER BY u.dn_key, k.added_at, k.id`,
    [realmId],
  );
  for await (const { blob, ...user } of keys) {
    const { dn } = user.profile;
    if (hasMadeUpDn(user)) yield '# Keyward may have made up this DN. Check that it is the same person.\r\n';
    const lines = [
      ['dn', dn],
      ['changetype', 'modify'],
      ['add', ATTRIBUTE],
      [ATTRIBUTE, toDnBinary(Buffer.from(blob, 'base64'), dn)],
    ] as const;
    yield `${lines.map(([name, value]) => ldifLine(name, value)).join('')}-\r\n\r\n`;
  }
}
