import { escapeUrl, escapeValue, PassportFields, passportHeader } from '@keyward/wire';
import { CookieJar } from 'tough-cookie';
import type { Fetch } from '../http/local-fetch.js';
import { ProtocolError } from '../http/protocol-error.js';

export interface Credentials {
  signInName: string;
  password: string;
}

export interface Prompt {
  realm: string;
  /** Whether the last credentials were refused. */
  again: boolean;
  coBrandingText?: string;
  coBrandingUrl?: string;
}

export interface PassportClientOptions {
  /** Such as `https://login.example.com/rdr/pprdr.asp`. */
  configurationUrl: string;
  /** Asks the user. Undefined gives up. */
  prompt: (prompt: Prompt) => Credentials | undefined | Promise<Credentials | undefined>;
  fetch?: Fetch;
  now?: () => number;
}

interface Configuration {
  realm: string;
  loginUrl: string;
  version: number;
}

const MAX_REDIRECTS = 10;
const MAX_SIGN_INS = 3;
const KNOWN_FIELDS = /^(da-status=|srealm=|cburl=|cbtxt=|prompt$)/i;
/** A partner's challenge is passed on, but must not speak for the user. */
const OWN_FIELDS = /^(sign-in|pwd|elapsed-time|OrgVerb|OrgUrl|tname|Negotiate2SupportedIf)\s*=/i;

const infoOf = (response: Response): PassportFields | undefined =>
  PassportFields.of(response.headers.get('authentication-info'));
const challengeOf = (response: Response): PassportFields | undefined =>
  [302, 401].includes(response.status) ? PassportFields.of(response.headers.get('www-authenticate')) : undefined;

/** Whether the partner left the query, or the whole URL, out of `ru`. */
function isShortened(challenge: PassportFields, url: string): boolean {
  const [ru, { origin, pathname, search }] = [challenge.get('ru'), new URL(url)];
  return !ru || (search !== '' && ru === origin + pathname);
}

function secure(url: string): string {
  if (!/^https:\/\//i.test(url)) throw new ProtocolError('insecure_url', 'Passport servers are used only over HTTPS');
  return url;
}

/** The client of MS-PASS 3.1. One instance is one user: it keeps their cookies and credentials. */
export class PassportClient {
  private readonly jar = new CookieJar();
  /** Where this client has signed in, and so where it signs out. */
  private readonly servers = new Set<string>();
  private configuration?: Configuration;
  private cached?: Credentials & { enteredAt: number };

  constructor(private readonly options: PassportClientOptions) {}

  /** Like `fetch`, and signs in when a site asks. A refusal comes back as the server's 401. A body must be reusable. */
  readonly fetch = async (url: string, init: RequestInit = {}): Promise<Response> => {
    let request = { url, ...init, headers: new Headers(init.headers) };
    let fromPp: string | undefined;
    const challengers = new Set<string>();
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      const response = await this.send(request.url, request, fromPp && passportHeader(`from-PP=${fromPp}`));
      const [challenge, location, { origin }] = [
        challengeOf(response),
        response.headers.get('location'),
        new URL(request.url),
      ];
      const isRedirect = location && [301, 302, 303, 307, 308].includes(response.status) && init.redirect !== 'manual';
      if (!challenge && !isRedirect) return response;
      await response.body?.cancel();
      if (infoOf(response) && !challenge) challengers.delete(origin); // Set Token
      fromPp = undefined;
      let next: URL;
      if (challenge) {
        // 3.1.5.1.
        if (challengers.has(origin)) throw new ProtocolError('second_challenge', 'the site did not accept its ticket');
        challengers.add(origin);
        const answer = await this.authenticate(request.method ?? 'GET', request.url, challenge);
        const info = infoOf(answer);
        if (info?.get('da-status') !== 'success') return answer;
        await answer.body?.cancel();
        [fromPp, next] = [info.raw('from-PP'), new URL(info.raw('ru') ?? request.url)];
      } else next = new URL(location!, request.url);
      const method = request.method?.toUpperCase() ?? 'GET';
      const leaves = next.origin !== origin;
      // A write must reach the address that the caller named or none, and a read must not lose part of it.
      if (challenge && !leaves && (method !== 'GET' || isShortened(challenge, request.url))) continue;
      // What the caller meant for one site goes to no other, so no site can have a write replayed at a partner.
      const becomesGet = leaves || response.status === 303 || (response.status < 303 && method === 'POST');
      request = {
        ...request,
        ...(becomesGet && { method: 'GET', body: undefined }),
        ...(leaves && { headers: new Headers() }),
        url: next.href,
      };
    }
    throw new ProtocolError('too_many_redirects', `the limit of ${MAX_REDIRECTS} redirects is reached`);
  };

  /** Ends the sessions on the servers, and forgets every cookie and the credentials. */
  async logout(): Promise<void> {
    this.cached = undefined;
    try {
      for (const server of this.servers) await (await this.send(new URL('/logout.srf', server).href)).body?.cancel();
    } finally {
      this.servers.clear();
      await this.jar.removeAllCookies();
    }
  }

  private async authenticate(verb: string, url: string, challenge: PassportFields): Promise<Response> {
    const original = [`OrgVerb=${escapeValue(verb)}`, `OrgUrl=${escapeUrl(url)}`];
    const relayed = challenge.items.filter((item) => !OWN_FIELDS.test(item));
    let response = await this.ask(passportHeader('tname=', ...original, ...relayed));
    for (let attempt = 0; attempt < MAX_SIGN_INS; attempt++) {
      // 3.1.5.2.
      const refusal = response.status === 401 ? challengeOf(response) : undefined;
      const { realm } = await this.configured();
      if (refusal?.get('da-status') !== 'failed' || refusal.get('srealm')?.toLowerCase() !== realm.toLowerCase()) break;
      const credentials = await this.credentialsFor(refusal, realm, attempt > 0);
      if (!credentials) break;
      await response.body?.cancel();
      const custom = refusal.items.filter((item) => !KNOWN_FIELDS.test(item) && !OWN_FIELDS.test(item));
      response = await this.ask(passportHeader(...credentials, ...original, ...custom, ...relayed));
    }
    if (response.status === 401 && challengeOf(response)?.has('prompt')) this.cached = undefined;
    return response;
  }

  private async credentialsFor(refusal: PassportFields, realm: string, again: boolean): Promise<string[] | undefined> {
    const now = this.options.now ?? Date.now;
    const mustAsk = !this.cached || again || refusal.has('prompt');
    if (mustAsk) {
      const given = await this.options.prompt({
        realm,
        again,
        coBrandingText: refusal.get('cbtxt'),
        coBrandingUrl: refusal.raw('cburl'),
      });
      this.cached = given && { ...given, enteredAt: now() };
    }
    if (!this.cached) return undefined;
    const { signInName, password, enteredAt } = this.cached;
    const elapsed = mustAsk ? 0 : Math.max(0, Math.floor((now() - enteredAt) / 1000));
    return [`sign-in=${escapeValue(signInName)}`, `pwd=${escapeValue(password)}`, `elapsed-time=${elapsed}`];
  }

  /** Sends a message to the configured server, and the same again to wherever it redirects (3.1.5.6). */
  private async ask(authorization: string): Promise<Response> {
    let url = (await this.configured()).loginUrl;
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      this.servers.add(new URL(secure(url)).origin);
      const response = await this.send(url, {}, authorization);
      const announced = Number(new PassportFields(response.headers.get('passportconfig') ?? '').get('ConfigVersion'));
      // 3.1.5.3. The number of a server that we were sent on to is of another configuration.
      if (hop === 0 && announced > (await this.configured()).version) await this.configure();
      const location = response.headers.get('location');
      if (response.status !== 302 || !location || infoOf(response)?.get('da-status') !== 'redir') return response;
      await response.body?.cancel();
      url = new URL(location, url).href;
    }
    throw new ProtocolError('too_many_redirects', `the limit of ${MAX_REDIRECTS} redirects is reached`);
  }

  private async configured(): Promise<Configuration> {
    return this.configuration ?? this.configure();
  }

  /** 3.1.5.4. */
  private async configure(): Promise<Configuration> {
    const response = await this.send(secure(this.options.configurationUrl));
    await response.body?.cancel();
    const fields = new PassportFields(response.headers.get('passporturls') ?? '');
    const [realm, login, version] = [
      fields.get('DARealm'),
      fields.raw('DALogin'),
      Number(fields.get('ConfigVersion') ?? 0),
    ];
    if (!realm || !login)
      throw new ProtocolError('no_configuration', 'the configuration server sent no DARealm and DALogin');
    if (this.configuration && !(version > this.configuration.version)) return this.configuration;
    return (this.configuration = { realm, loginUrl: login.includes('://') ? login : `https://${login}`, version });
  }

  private async send(url: string, init: RequestInit = {}, authorization?: string): Promise<Response> {
    const headers = new Headers(init.headers);
    const cookies = [headers.get('cookie'), await this.jar.getCookieString(url)].filter(Boolean).join('; ');
    if (cookies) headers.set('cookie', cookies);
    if (authorization) headers.set('authorization', authorization);
    const response = await (this.options.fetch ?? fetch)(url, { ...init, headers: [...headers], redirect: 'manual' });
    for (const cookie of response.headers.getSetCookie()) await this.jar.setCookie(cookie, url, { ignoreError: true });
    // 3.1.5.5.
    if (infoOf(response)?.get('da-status') === 'logout') {
      for (const { domain, path, key } of await this.jar.getCookies(url))
        await this.jar.store.removeCookie(domain, path, key);
    }
    return response;
  }
}
