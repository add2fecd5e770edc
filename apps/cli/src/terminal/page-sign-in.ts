import { randomBytes } from 'node:crypto';
import { bodyOf, type Fetch, ProtocolError } from '@keyward/client';
import { brokerRedirectUri, DEVICE_REGISTRATION_RESOURCE, sha256 } from '@keyward/wire';
import { CookieJar } from 'tough-cookie';

export interface PageSignIn {
  authority: string;
  fetch: Fetch;
  /** One of the built-in clients. */
  clientId: string;
  username: string;
  password: () => Promise<string>;
  totp: () => Promise<string>;
  parameters?: Record<string, string>;
  /** For the first request: a device's single sign-on header. */
  headers?: Record<string, string>;
}

const unescape = (text: string): string =>
  text.replace(/&#(\d+);/g, (_, code: string) => String.fromCharCode(Number(code)));

/** The next form of Keyward's pages that a terminal can fill in. */
async function answerTo(
  page: string,
  { username, password, totp }: PageSignIn,
): Promise<{ action: string; form: Record<string, string> }> {
  const problem = /<p class="problem" role="alert">([^<]*)/.exec(page)?.[1];
  if (problem) throw new ProtocolError('access_denied', unescape(problem));
  const [, action, step] = /action="(\/adfs\/sign-in\/(password|totp)[^"]*)"/.exec(page) ?? [];
  const journey = /name="journey" value="([\w-]+)"/.exec(page)?.[1];
  if (!action || !journey) {
    throw new ProtocolError(
      'interaction_required',
      'this needs an authenticator app: set one up on the account page, /adfs/account',
    );
  }
  return {
    action,
    form: step === 'totp' ? { journey, code: await totp() } : { journey, username, password: await password() },
  };
}

/** Goes through the sign-in pages as Windows' web view does, and gives tokens for the device registration resource. */
export async function signInThroughPages(
  options: PageSignIn,
): Promise<{ access_token: string; refresh_token: string }> {
  const { authority, fetch, clientId: client_id } = options;
  const jar = new CookieJar();
  const send = async (
    path: string,
    form?: Record<string, string>,
    headers: Record<string, string> = {},
  ): Promise<Response> => {
    const url = new URL(path, authority).href;
    const request = form && { method: 'POST', body: new URLSearchParams(form) };
    const response = await fetch(url, {
      ...request,
      headers: { ...headers, cookie: await jar.getCookieString(url) },
      redirect: 'manual',
    });
    for (const cookie of response.headers.getSetCookie()) await jar.setCookie(cookie, url);
    return response;
  };
  const [code_verifier, redirect_uri] = [randomBytes(32).toString('base64url'), brokerRedirectUri(client_id)];
  const pkce = { code_challenge: sha256(code_verifier).toString('base64url'), code_challenge_method: 'S256' };
  const query = new URLSearchParams({
    client_id,
    redirect_uri,
    response_type: 'code',
    resource: DEVICE_REGISTRATION_RESOURCE,
    ...pkce,
    ...options.parameters,
  });

  let response = await send(`/adfs/oauth2/authorize?${query.toString()}`, undefined, options.headers);
  while (response.status !== 302) {
    const { action, form } = await answerTo(await response.text(), options);
    response = await send(action, form);
  }
  const result = new URL(response.headers.get('location')!).searchParams;
  if (result.has('error')) throw new ProtocolError(result.get('error')!, result.get('error_description') ?? '');
  const redemption = {
    grant_type: 'authorization_code',
    client_id,
    redirect_uri,
    code: result.get('code')!,
    code_verifier,
  };
  return JSON.parse(await bodyOf(await send('/adfs/oauth2/token', redemption))) as {
    access_token: string;
    refresh_token: string;
  };
}
