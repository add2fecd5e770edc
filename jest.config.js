const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  modulePathIgnorePatterns: ['<rootDir>/dist'],
  moduleNameMapper: {
    '^@keyward/(.+)$': '<rootDir>/libs/$1/src/index.ts',
    '^(\\.{1,2}/.+)\\.js$': ['$1.js', '$1.ts'],
  },
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2023',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
};

const withPostgres = {
  ...shared,
  globalSetup: '<rootDir>/test/support/postgres-setup.js',
  globalTeardown: '<rootDir>/test/support/postgres-teardown.js',
};

export default {
  testTimeout: 300_000,
  // A worker with a large heap takes more than the default half second to end.
  workerGracefulExitTimeout: 10_000,
  workerIdleMemoryLimit: '1500MB',
  projects: [
    { ...shared, displayName: 'unit', testMatch: ['<rootDir>/{apps,libs}/**/*.spec.ts'] },
    {
      ...withPostgres,
      displayName: 'flows',
      testMatch: ['<rootDir>/test/{flows,guarantees,commands,upgrade}/*.spec.ts'],
    },
    { ...withPostgres, displayName: 'interop', testMatch: ['<rootDir>/test/interop/*.spec.ts'] },
    { ...withPostgres, displayName: 'release', testMatch: ['<rootDir>/test/release/*.spec.ts'] },
    { ...withPostgres, displayName: 'data-set', testMatch: ['<rootDir>/test/upgrade/write-data-set.ts'] },
  ],
};
