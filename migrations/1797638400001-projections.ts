import type { MigrationInterface, QueryRunner } from 'typeorm';

const PROJECTIONS = {
  realms:
    'name text NOT NULL UNIQUE, domain_sid text NOT NULL, secret_id uuid NOT NULL, keytab_id uuid, settings jsonb NOT NULL',
  hosts: 'host text NOT NULL UNIQUE',
  clients: 'key text NOT NULL, settings jsonb NOT NULL, secret_ids uuid[] NOT NULL, UNIQUE (realm_id, key)',
  resources: 'key text NOT NULL, settings jsonb NOT NULL, UNIQUE (realm_id, key)',
  partners: 'key text NOT NULL, settings jsonb NOT NULL, key_ids uuid[] NOT NULL, UNIQUE (realm_id, key)',
  signing_keys: 'algorithm text NOT NULL, certificate text NOT NULL, signs_from timestamptz NOT NULL',
  groups:
    'name text NOT NULL, key text NOT NULL, sid text NOT NULL, parent_ids uuid[] NOT NULL, UNIQUE (realm_id, key)',
  users: `profile jsonb NOT NULL, upn_key text, account_key text, dn_key text NOT NULL, enabled boolean NOT NULL,
    require_mfa boolean NOT NULL, epoch integer NOT NULL, group_ids uuid[] NOT NULL, password_id uuid, totp_id uuid,
    recovery_code_ids uuid[] NOT NULL, recovery_set_id uuid, passkeys jsonb NOT NULL, link_id uuid,
    role text, name_key text NOT NULL, display_key text, surname_key text`,
  devices: `user_id uuid NOT NULL, description jsonb NOT NULL, name_key text NOT NULL, enabled boolean NOT NULL, epoch integer NOT NULL,
    alt_security_identities text[] NOT NULL, key_credential text NOT NULL, joined_at timestamptz NOT NULL`,
  hello_keys:
    'user_id uuid NOT NULL, device_id uuid NOT NULL, key_credential text NOT NULL, added_at timestamptz NOT NULL',
  authorities: `purpose text NOT NULL, status text NOT NULL, chain text[] NOT NULL, csr text, provisioning_context text,
    created_at timestamptz NOT NULL`,
  certificates: `authority_id uuid NOT NULL, profile text NOT NULL, serial text NOT NULL, thumbprint text NOT NULL,
    digest text NOT NULL, user_id uuid NOT NULL, device_id uuid, hello_key_id uuid, not_after timestamptz NOT NULL,
    revoked_at timestamptz, reason text, UNIQUE (realm_id, serial)`,
  spent_items: 'expires_at timestamptz NOT NULL',
  grants: `kind text NOT NULL, client_id uuid NOT NULL, user_id uuid NOT NULL, subject jsonb NOT NULL,
    expires_at timestamptz NOT NULL, keep_until timestamptz NOT NULL, generation integer NOT NULL,
    rotated_at jsonb NOT NULL, revoked_at timestamptz`,
  codes: 'client_id uuid NOT NULL, subject jsonb NOT NULL, expires_at timestamptz NOT NULL, grant_id uuid',
  device_codes:
    'client_id uuid NOT NULL, asked jsonb NOT NULL, status text NOT NULL, subject jsonb, expires_at timestamptz NOT NULL',
  sessions: `user_id uuid NOT NULL, subject jsonb NOT NULL, agent text NOT NULL, client_ids uuid[] NOT NULL,
    generation integer NOT NULL, started_at timestamptz NOT NULL, expires_at timestamptz NOT NULL, ended_at timestamptz`,
};

/** One table for each kind of stream, with one row for each stream. */
export class Projections1797638400001 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const [table, columns] of Object.entries(PROJECTIONS)) {
      await runner.query(
        `CREATE TABLE ${table} (realm_id uuid, id uuid, version integer NOT NULL, ${columns}, PRIMARY KEY (realm_id, id))`,
      );
    }
    await runner.query(`
      CREATE UNIQUE INDEX users_unique_upn ON users (realm_id, upn_key);
      CREATE UNIQUE INDEX "users_unique_samAccountName" ON users (realm_id, account_key);
      CREATE UNIQUE INDEX users_unique_dn ON users (realm_id, dn_key);
      CREATE UNIQUE INDEX users_unique_guid ON users (realm_id, (profile ->> 'guid'));
      CREATE UNIQUE INDEX users_unique_sid ON users (realm_id, (profile ->> 'sid'));
      CREATE INDEX ON devices (realm_id, user_id);
      CREATE INDEX ON devices USING gin (alt_security_identities);
      CREATE INDEX ON hello_keys (realm_id, user_id);
      CREATE INDEX ON hello_keys (realm_id, device_id);
      CREATE INDEX ON certificates (realm_id, user_id);
      CREATE INDEX ON certificates (realm_id, device_id);
      CREATE INDEX ON certificates (realm_id, hello_key_id);
      CREATE INDEX ON certificates (realm_id, authority_id) WHERE revoked_at IS NOT NULL;
      CREATE INDEX ON grants (realm_id, user_id);
      CREATE INDEX ON sessions (realm_id, user_id);
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`DROP TABLE ${Object.keys(PROJECTIONS).join(', ')}`);
  }
}
