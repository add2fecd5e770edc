export * from './broker/broker.js';
export * from './broker/device-state.js';
export * from './http/local-fetch.js';
export * from './http/protocol-error.js';
