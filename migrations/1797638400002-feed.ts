import type { MigrationInterface, QueryRunner } from 'typeorm';

/** Webhooks, what the consumers of the event feed keep, and what audit needs. */
export class Feed1797638400002 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE webhooks (
        realm_id uuid, id uuid, version integer NOT NULL,
        key text NOT NULL, settings jsonb NOT NULL, secret_ids uuid[] NOT NULL,
        PRIMARY KEY (realm_id, id), UNIQUE (realm_id, key)
      );

      CREATE TABLE webhook_deliveries (
        realm_id uuid, id uuid, webhook text NOT NULL, event_id uuid NOT NULL, type text NOT NULL,
        attempt integer NOT NULL, time timestamptz NOT NULL, outcome text NOT NULL, error text,
        PRIMARY KEY (realm_id, id)
      );

      CREATE TABLE statistics (
        realm_id uuid, hour timestamptz, metric text, name text, count bigint NOT NULL,
        PRIMARY KEY (realm_id, hour, metric, name)
      );

      CREATE TABLE last_seen (realm_id uuid, kind text, id text, time timestamptz NOT NULL, PRIMARY KEY (realm_id, kind, id));

      CREATE TABLE consumed_events (realm_id uuid, consumer text, event_id uuid, time timestamptz NOT NULL, PRIMARY KEY (realm_id, consumer, event_id));
      CREATE INDEX ON consumed_events USING brin (time);

      -- A message that cannot be read has no realm.
      CREATE TABLE dead_events (
        id uuid PRIMARY KEY, realm_id uuid, consumer text NOT NULL, message bytea NOT NULL, error text NOT NULL, time timestamptz NOT NULL
      );

      -- For each ActivitySealed event, the id and hash of every event that its digest covers.
      CREATE TABLE activity_manifests (realm_id uuid, id uuid, day date NOT NULL, entries bytea NOT NULL, PRIMARY KEY (realm_id, id));

      CREATE INDEX ON ledger_events (realm_id, time, id);
      CREATE INDEX ON activity_events (realm_id, stream_id) WHERE stream_type <> 'outcome' OR type = 'SignedIn';
      CREATE INDEX ON spent_items (expires_at);
      CREATE INDEX ON codes (expires_at);
      CREATE INDEX ON device_codes (expires_at);
      CREATE INDEX ON sessions (expires_at);
      CREATE INDEX ON grants (keep_until);
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('the manifests are evidence, and are never dropped: restore a backup'));
  }
}
