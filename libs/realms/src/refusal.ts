/** The error codes of RFC 6749, RFC 6750, RFC 8628, OpenID Connect and MS-OAPX. */
export type RefusalCode =
  | 'invalid_request'
  | 'invalid_client'
  | 'invalid_grant'
  | 'invalid_scope'
  | 'invalid_resource'
  | 'invalid_token'
  | 'unauthorized_client'
  | 'unsupported_grant_type'
  | 'unsupported_response_type'
  | 'request_not_supported'
  | 'access_denied'
  | 'interaction_required'
  | 'login_required'
  | 'authorization_pending'
  | 'expired_token'
  | 'temporarily_unavailable'
  | 'server_error';

export interface RefusalDetails {
  /** The true cause, for the activity log, where the caller must not learn it. */
  reason?: string;
  status?: number;
  /** The value of a WWW-Authenticate header. */
  challenge?: string;
  /** Signing in again would help. MSAL looks for this. */
  badToken?: boolean;
  /** What the user would have to add. */
  need?: 'mfa' | 'device';
}

/** A request that the rules turn down. Each protocol renders it in its own form. */
export class Refusal extends Error {
  constructor(
    readonly code: RefusalCode,
    description: string,
    readonly details: RefusalDetails = {},
  ) {
    // RFC 6749 5.2 allows only these characters, and a description may quote a name that the client sent.
    super(description.replace(/[^ !#-[\]-~]/g, '?').slice(0, 400));
  }
}

/** The value, or undefined if the rules refuse it. Any other fault is still thrown. */
export async function unlessRefused<T>(attempt: Promise<T>): Promise<T | undefined> {
  try {
    return await attempt;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
