export * from './audit.module.js';
export * from './events/list-events.js';
export * from './replay/cursor.js';
export * from './replay/fold.js';
export * from './replay/replay.js';
export * from './replay/verify-chains.js';
export * from './streams.js';
