import type { MigrationInterface, QueryRunner } from 'typeorm';

const EVENT = `
  realm_id uuid NOT NULL,
  id uuid NOT NULL,
  stream_type text NOT NULL,
  stream_id uuid NOT NULL,
  version integer NOT NULL,
  type text NOT NULL,
  schema_version integer NOT NULL,
  time timestamptz(3) NOT NULL,
  actor text NOT NULL,
  request_id uuid NOT NULL,
  data jsonb NOT NULL,
  personal text`;

/** The logs, the vault, and the working state that is not a projection. */
export class EventStore1797638400000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE ledger_heads (
        realm_id uuid PRIMARY KEY,
        position bigint NOT NULL,
        hash text NOT NULL,
        configured_at bigint NOT NULL,
        erased boolean NOT NULL DEFAULT false
      );

      CREATE TABLE ledger_events (
        ${EVENT},
        position bigint NOT NULL,
        hash text NOT NULL,
        PRIMARY KEY (realm_id, position),
        UNIQUE (realm_id, id),
        UNIQUE (realm_id, stream_id, version)
      );

      CREATE TABLE activity_events (${EVENT}, PRIMARY KEY (realm_id, time, id)) PARTITION BY RANGE (time);

      -- For each reader, a row for each statement that stored events. It deletes what it has handled, and so skips nothing.
      CREATE TABLE outbox (
        reader text,
        id bigint GENERATED ALWAYS AS IDENTITY,
        log text NOT NULL,
        realm_ids uuid[] NOT NULL,
        event_ids uuid[] NOT NULL,
        times timestamptz[] NOT NULL,
        digests text[],
        PRIMARY KEY (reader, id)
      ) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);

      CREATE TABLE vault_rings (name text PRIMARY KEY, wrapped bytea NOT NULL);

      CREATE TABLE vault_entries (realm_id uuid, id uuid, sealed bytea NOT NULL, PRIMARY KEY (realm_id, id));

      CREATE TABLE attempts (
        realm_id uuid,
        name text,
        count integer NOT NULL,
        window_ends timestamptz NOT NULL,
        PRIMARY KEY (realm_id, name)
      );

      CREATE TABLE job_requests (
        realm_id uuid,
        id uuid,
        input jsonb NOT NULL,
        outcome jsonb,
        deadline timestamptz NOT NULL,
        PRIMARY KEY (realm_id, id)
      );

      CREATE TABLE crls (
        realm_id uuid,
        authority_id uuid,
        number integer NOT NULL,
        revoked bigint NOT NULL,
        der bytea NOT NULL,
        renew_at timestamptz NOT NULL,
        expires_at timestamptz NOT NULL,
        PRIMARY KEY (realm_id, authority_id)
      );
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('the logs are never dropped: restore a backup'));
  }
}
