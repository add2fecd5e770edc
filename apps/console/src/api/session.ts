import { errorOf } from './errors.js';

// The token lives in this tab's storage and is sent as a header, so no cookie can be used from another site.

interface Pending {
  realm: string;
  verifier: string;
  state: string;
  returnTo: string;
}

const base64url = (bytes: Uint8Array): string =>
  btoa(String.fromCharCode(...bytes))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');
const random = (): string => base64url(crypto.getRandomValues(new Uint8Array(32)));

async function ask<Reply>(realm: string, body?: object): Promise<Reply> {
  const response = await fetch(
    `/console/sign-in/${encodeURIComponent(realm)}`,
    body && { method: 'POST', body: JSON.stringify(body) },
  );
  if (!response.ok) throw await errorOf(response);
  return (await response.json()) as Reply;
}

export const token = (): string | null => sessionStorage.getItem('token');

export const lastRealm = (): string | null => localStorage.getItem('realm');

export async function signIn(realm: string): Promise<void> {
  const { authorize } = await ask<{ authorize: string }>(realm);
  const pending: Pending = {
    realm,
    verifier: random(),
    state: random(),
    returnTo: location.pathname + location.search,
  };
  sessionStorage.setItem('pending', JSON.stringify(pending));
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(pending.verifier));
  location.assign(
    `${authorize}&state=${pending.state}&code_challenge_method=S256&code_challenge=${base64url(new Uint8Array(digest))}`,
  );
}

/** On the way back from the realm's pages. Gives what went wrong, if anything did. */
export async function finishSignIn(): Promise<string | undefined> {
  if (location.pathname !== '/console/callback') return undefined;
  const [result, pending] = [
    new URLSearchParams(location.search),
    JSON.parse(sessionStorage.getItem('pending') ?? 'null') as Pending | null,
  ];
  sessionStorage.removeItem('pending');
  history.replaceState(null, '', pending?.returnTo ?? '/console');
  if (pending?.state !== result.get('state')) return 'This sign-in did not begin in this tab.';
  if (!result.has('code')) return result.get('error_description') ?? 'The sign-in was refused.';
  try {
    const reply = await ask<{ token: string }>(pending.realm, { code: result.get('code'), verifier: pending.verifier });
    sessionStorage.setItem('token', reply.token);
    localStorage.setItem('realm', pending.realm);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

export function forgetToken(): void {
  sessionStorage.removeItem('token');
  location.reload();
}

export async function signOut(): Promise<void> {
  sessionStorage.removeItem('token');
  const { logout } = await ask<{ logout: string }>(lastRealm() ?? '').catch(() => ({ logout: '/console' }));
  location.assign(logout);
}
