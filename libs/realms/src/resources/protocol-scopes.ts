export const IDENTITY_SCOPES: readonly string[] = ['openid', 'profile', 'email', 'allatclaims'];

/** Scopes of the protocols themselves. A client needs no permission for these, and a resource need not list them. */
export const PROTOCOL_SCOPES: readonly string[] = [...IDENTITY_SCOPES, 'offline_access', 'aza', 'ugs'];
