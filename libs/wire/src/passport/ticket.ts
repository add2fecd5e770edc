import { hmacSha256 } from '../crypto/digest.js';
import { sealJson, unsealJson } from '../crypto/seal.js';

/** What a partner learns about the user. Times are in milliseconds. */
export interface PassportUser {
  /** Stable, and different for each partner. */
  id: string;
  /** The host of the server that signed the user in. */
  server: string;
  signInName: string;
  displayName?: string;
  email?: string;
  /** Those of the partner's allowed groups that the user is in. */
  groups: string[];
  amr: string[];
  signedInAt: number;
}

export interface PassportTicket {
  user: PassportUser;
  expiresAt: number;
  /** On a ticket that travels in a URL: the digest of a cookie, without which it is worth nothing. */
  browser?: string;
}

/** Whom a ticket is from and for. */
export interface TicketParties {
  host: string;
  partnerId: number;
}

const purposeOf = ({ host, partnerId }: TicketParties): string => `passport ticket ${host} ${partnerId}`;

/** The `kv` of a challenge: it tells the server which key the partner holds, with no numbering to agree on. */
export const keyVersionOf = (key: Uint8Array): string => String(hmacSha256(key, 'key version').readUIntBE(0, 3));

export const sealTicket = (key: Uint8Array, parties: TicketParties, ticket: PassportTicket): string =>
  sealJson(key, purposeOf(parties), ticket);

/** The classic form of `from-PP`, which some clients split at the ampersand. */
export const fromPpOf = (sealed: string): string => `t=${sealed}&p=`;

/** Takes a bare ticket or a `from-PP`, quoted or not. */
export function openTicket(
  keys: Uint8Array[],
  parties: TicketParties,
  text: string,
  now: number,
): PassportTicket | undefined {
  const sealed = text.replace(/^'(.*)'$/, '$1').replace(/^t=(.*)&p=$/, '$1');
  const ticket = keys.map((key) => unsealJson<PassportTicket>(key, purposeOf(parties), sealed)).find(Boolean);
  return ticket && ticket.expiresAt > now ? ticket : undefined;
}
