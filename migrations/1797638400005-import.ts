import type { MigrationInterface, QueryRunner } from 'typeorm';

/** A device that was imported may belong to a computer account, and so to no user. */
export class Import1797638400005 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query('ALTER TABLE devices ALTER user_id DROP NOT NULL');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('restore a backup'));
  }
}
