import { randomBytes } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import {
  escapeValue,
  fromPpOf,
  ifWellFormed,
  keyVersionOf,
  openTicket,
  PassportFields,
  passportHeader,
  type PassportTicket,
  type PassportUser,
  readCookie,
  sameSecret,
  sealTicket,
  sha256,
  type TicketParties,
} from '@keyward/wire';

export type { PassportUser };

export interface TrustedServer {
  /** The realm's first host, as a URL: `https://login.example.com`. */
  server: string;
  /** 32 bytes in base64. During a rotation give both keys, the new one first. */
  key: string | string[];
}

export interface PartnerOptions extends TrustedServer {
  id: number;
  /** Servers to which `server` redirects some sign-in domains. Check `user.server` before you trust a name from one. */
  otherServers?: TrustedServer[];
  /** This site's own origin. Return URLs are built from it, never from a request's Host header. */
  origin: string;
  now?: () => number;
}

/** Either the user is known and the site answers, or `status` is the whole answer. The headers are sent in both cases. */
export type Verdict = { headers: Record<string, string> } & ({ user: PassportUser } | { status: number; text: string });

/** WinHTTP in Wine reads a challenge into 1024 characters. */
const MAX_RETURN_URL = 800;
const LANDING = /[?&]ppt=([\w-]*)$/;

const digestOf = (cookie: string): string => sha256(cookie).toString('base64url');

function keysOf({ key }: TrustedServer): Buffer[] {
  const keys = [key].flat().map((text) => Buffer.from(text ?? '', 'base64'));
  if (keys.length === 0 || keys.some(({ length }) => length !== 32))
    throw new TypeError('a partner key must be 32 bytes in base64');
  return keys;
}

/** The partner server of MS-PASS 3.2. It checks tickets with its key alone, and never calls the authentication server. */
export class Partner {
  private readonly keys: Buffer[];
  private readonly parties: TicketParties;
  private readonly issuers: { keys: Buffer[]; parties: TicketParties }[];
  private readonly origin: string;
  private readonly cookies: { ticket: string; browser: string };
  private readonly now: () => number;

  constructor({ server, key, id, otherServers = [], origin, now = Date.now }: PartnerOptions) {
    this.issuers = [{ server, key }, ...otherServers].map((trusted) => ({
      keys: keysOf(trusted),
      parties: { host: new URL(trusted.server).host, partnerId: id },
    }));
    ({ keys: this.keys, parties: this.parties } = this.issuers[0]!);
    this.origin = new URL(origin).origin;
    const prefix = this.origin.startsWith('https:') ? '__Host-' : '';
    this.cookies = { ticket: `${prefix}MSPAuth-${id}`, browser: `${prefix}MSPRequ-${id}` };
    this.now = now;
  }

  /** `path` is the request's path and query. */
  check(path: string, { authorization, cookie }: IncomingHttpHeaders): Verdict {
    const here = this.origin + (path.startsWith('/') ? path.replace(LANDING, '') : '/');
    const browser = readCookie(cookie, this.cookies.browser);
    const landed = LANDING.exec(path)?.[1];
    if (landed !== undefined) return this.land(here, this.open(landed), browser);

    const fromPp = ifWellFormed(() => PassportFields.of(authorization))?.raw('from-PP');
    const ticket = this.open(fromPp ?? readCookie(cookie, this.cookies.ticket));
    if (!ticket || ticket.browser) return this.challenge(here, browser);
    return { user: ticket.user, headers: fromPp ? this.setToken(fromPp.replaceAll("'", '')) : {} };
  }

  private open(text: string | undefined): PassportTicket | undefined {
    for (const { keys, parties } of text ? this.issuers : []) {
      const ticket = openTicket(keys, parties, text!, this.now());
      if (ticket) return { ...ticket, user: { ...ticket.user, server: parties.host } };
    }
    return undefined;
  }

  /** A browser is back from the sign-in page. Its ticket counts only in the browser that was sent there. */
  private land(here: string, ticket: PassportTicket | undefined, browser: string | undefined): Verdict {
    // Another challenge would send a browser without cookies round for ever.
    if (ticket && !browser)
      return { status: 403, headers: {}, text: 'This sign-in began in another browser, or cookies are blocked.' };
    if (!ticket?.browser || !sameSecret(ticket.browser, digestOf(browser!))) return this.challenge(here, browser);
    const { keys, parties } = this.issuers.find((issuer) => issuer.parties.host === ticket.user.server)!;
    const plain = fromPpOf(sealTicket(keys[0]!, parties, { ...ticket, browser: undefined }));
    return { status: 302, headers: { Location: here, ...this.setToken(plain) }, text: 'Signed in.' };
  }

  /** 2.2.9. */
  private setToken(fromPp: string): Record<string, string> {
    const { ticket: name } = this.cookies;
    return {
      'Authentication-Info': passportHeader(`tname=${name}`),
      'Set-Cookie': this.setCookie(name, fromPp),
      'Cache-Control': 'no-store',
    };
  }

  /** 2.2.8. It is a 302, since Windows ignores the challenge on a 401, and browsers follow its Location. */
  private challenge(here: string, browser = randomBytes(24).toString('base64url')): Verdict {
    const ru = [here, here.replace(/\?.*/s, '')].map(escapeValue).find(({ length }) => length <= MAX_RETURN_URL) ?? '';
    const fields = [
      'lc=1033',
      `id=${this.parties.partnerId}`,
      `ru=${ru}`,
      `ct=${Math.floor(this.now() / 1000)}`,
      `kv=${keyVersionOf(this.keys[0]!)}`,
    ];
    const headers = {
      Location: `https://${this.parties.host}/login.srf?${fields.join('&')}&rn=${digestOf(browser)}`,
      'WWW-Authenticate': passportHeader(...fields),
      'Set-Cookie': this.setCookie(this.cookies.browser, browser),
      'Cache-Control': 'no-store',
    };
    return { status: 302, headers, text: 'Sign in with Passport.' };
  }

  private setCookie(name: string, value: string): string {
    return `${name}=${value}; Path=/; HttpOnly; SameSite=Lax${this.origin.startsWith('https:') ? '; Secure' : ''}`;
  }
}
