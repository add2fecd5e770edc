export * from './broker/broker.js';
export * from './broker/device-state.js';
export * from './http/local-fetch.js';
export * from './http/protocol-error.js';
export * from './passport/middleware.js';
export * from './passport/partner.js';
export * from './passport/passport-client.js';
