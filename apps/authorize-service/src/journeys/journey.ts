import type { Parameters } from '@keyward/platform';
import type { Refusal } from '@keyward/realms';
import type { BoundDevice, Principal, Subject } from '@keyward/tokens';
import type { Outcome } from '../pages/page.js';
import type { SignInHints } from '../pages/sign-in-pages.js';

/**
 * One attempt to get somewhere that needs a sign-in. It travels sealed in the page's forms, so each tab has its own
 * and nothing is stored. What the user has proved so far is in the session, not here.
 */
export interface Journey {
  to: 'client' | 'partner' | 'device' | 'account';
  parameters: Parameters;
  startedAt: number;
  /** The device that the first request proved. */
  device?: BoundDevice;
}

/** Where a journey leads. It is worked out again at every step, from the realm as it is then. */
export interface Destination extends SignInHints {
  /** No page may be shown. */
  silent?: boolean;
  /** The browser is first asked for a Kerberos ticket. */
  wantsKerberos?: boolean;
  /** Whether this sign-in will do, or the user must sign in again. */
  accepts?(subject: Subject): boolean;
  /** A refusal that needs MFA leads to the second-factor page. */
  arrive(principal: Principal): Promise<Outcome>;
}

export type ReturnRefusal = (refusal: Refusal) => Outcome;
