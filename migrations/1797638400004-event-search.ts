import type { MigrationInterface, QueryRunner } from 'typeorm';

const PARTIES = {
  user_id: "uuid GENERATED ALWAYS AS (CASE stream_type WHEN 'user' THEN stream_id ELSE (data ->> 'userId')::uuid END)",
  device_id: `uuid GENERATED ALWAYS AS (CASE stream_type WHEN 'device' THEN stream_id
    ELSE coalesce(data ->> 'deviceId', data #>> '{subject,device,id}')::uuid END)`,
  client_key: `text GENERATED ALWAYS AS (lower(CASE stream_type WHEN 'client' THEN data #>> '{settings,id}'
    ELSE data ->> 'clientId' END))`,
};

/** An index for each way to search events. They are on columns, since row-level security keeps `->>` off an index. */
export class EventSearch1797638400004 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    const additions = Object.entries(PARTIES).map(([column, definition]) => `ADD ${column} ${definition} STORED`);
    for (const table of ['ledger_events', 'activity_events']) {
      await runner.query(`
        ALTER TABLE ${table} ${additions.join()};
        CREATE INDEX ON ${table} (request_id);
        CREATE INDEX ON ${table} (realm_id, type, time, id) WHERE type <> 'AccessTokenIssued'`);
      for (const column of Object.keys(PARTIES))
        await runner.query(`CREATE INDEX ON ${table} (realm_id, ${column}, time, id) WHERE ${column} IS NOT NULL`);
    }
  }

  down(): Promise<void> {
    return Promise.reject(new Error('restore a backup'));
  }
}
