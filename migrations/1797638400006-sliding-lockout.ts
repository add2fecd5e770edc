import type { MigrationInterface, QueryRunner } from 'typeorm';

/** Each try gets an end of its own. Those already counted keep the end of their window. */
export class SlidingLockout1797638400006 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE attempts ALTER window_ends TYPE timestamptz[] USING array_fill(window_ends, ARRAY[count]);
      ALTER TABLE attempts DROP count;
      ALTER TABLE attempts RENAME window_ends TO ends;
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('restore a backup'));
  }
}
