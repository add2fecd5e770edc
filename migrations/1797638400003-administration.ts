import type { MigrationInterface, QueryRunner } from 'typeorm';

const CONFINED = `realms clients resources partners webhooks signing_keys groups users devices hello_keys authorities
  certificates grants sessions api_keys ledger_events activity_events vault_entries`.split(/\s+/);

const SEARCHED = {
  users: ['name_key', 'account_key', 'display_key', 'surname_key'],
  devices: ['name_key'],
  groups: ['key'],
  certificates: ['serial'],
};

/** API keys, the indexes behind lists, and row-level security for the admin API's reads. */
export class Administration1797638400003 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE api_keys (
        realm_id uuid, id uuid, version integer NOT NULL,
        name text NOT NULL, role text NOT NULL, digest text NOT NULL, expires_at timestamptz NOT NULL,
        PRIMARY KEY (realm_id, id)
      );
      CREATE INDEX ON realms (name COLLATE "C", id);
      CREATE INDEX ON users (realm_id, name_key COLLATE "C", id) WHERE role IS NOT NULL;

      -- A role belongs to the whole cluster, so another database may have made it, or be making it now.
      DO $$ BEGIN
        IF to_regrole('keyward_reader') IS NULL THEN
          BEGIN
            CREATE ROLE keyward_reader;
            GRANT keyward_reader TO CURRENT_USER;
          EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;
          END;
        END IF;
        SET LOCAL ROLE keyward_reader;
        RESET ROLE;
      EXCEPTION WHEN insufficient_privilege THEN
        RAISE 'this account needs the role keyward_reader. As a superuser, run: CREATE ROLE keyward_reader; GRANT keyward_reader TO %', quote_ident(current_user);
      END $$;
      DO $$ BEGIN EXECUTE format('GRANT USAGE ON SCHEMA %I TO keyward_reader', current_schema()); END $$;
    `);
    for (const [table, columns] of Object.entries(SEARCHED))
      for (const column of columns)
        await runner.query(`CREATE INDEX ON ${table} (realm_id, ${column} COLLATE "C", id)`);
    for (const table of CONFINED) {
      await runner.query(`
        GRANT SELECT ON ${table} TO keyward_reader;
        ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY;
        CREATE POLICY one_realm ON ${table} TO keyward_reader USING (realm_id = current_setting('keyward.realm')::uuid)`);
    }
  }

  down(): Promise<void> {
    return Promise.reject(new Error('restore a backup'));
  }
}
