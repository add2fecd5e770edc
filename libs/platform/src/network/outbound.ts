import { lookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { contextTrusting } from '@keyward/client';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Agent, request } from 'undici';
import { SECOND } from '../clock.js';
import { codeOf, messageOf } from '../errors.js';
import { readUserFile } from '../files.js';
import { Settings } from '../settings/settings.js';
import { AddressRanges } from './address-ranges.js';

/** The special-purpose ranges of IANA, and the IPv6 ranges that embed an IPv4 address. */
const NOT_PUBLIC = new AddressRanges(
  `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.168.0.0/16
   198.18.0.0/15 224.0.0.0/3 ::/96 64:ff9b::/32 2001::/32 2002::/16 fc00::/7 fe80::/9 ff00::/8`.split(/\s+/),
);

export const isPublicAddress = (address: string): boolean => !NOT_PUBLIC.has(address);

export class FetchFailed extends Error {}

export interface OutboundRequest {
  headers?: Record<string, string>;
  /** With a body the request is a POST. */
  body?: string;
  /** Only for content that is signed, such as a CRL. */
  allowHttp?: boolean;
}

/** Fetches a URL that a realm's administrator chose, without letting it reach the operator's own network. */
@Injectable()
export class Outbound implements OnApplicationShutdown {
  private readonly allowed: AddressRanges;
  private readonly agent: Agent;

  constructor(private readonly settings: Settings) {
    this.allowed = new AddressRanges(settings.fetchAllowedRanges);
    const secureContext = settings.fetchCaFile
      ? contextTrusting(readUserFile(settings.fetchCaFile).toString())
      : undefined;
    this.agent = new Agent({
      connect: { secureContext, lookup: this.lookup },
      maxResponseSize: settings.maxFetchBytes,
    });
  }

  async fetch(address: string, { headers, body, allowHttp }: OutboundRequest = {}): Promise<Buffer> {
    const signal = AbortSignal.timeout(this.settings.fetchSeconds * SECOND);
    try {
      const url = new URL(address);
      if (url.protocol !== 'https:' && !(allowHttp && url.protocol === 'http:')) throw new Error('it is not HTTPS');
      const literal = url.hostname.replace(/^\[|\]$/g, '');
      if (isIP(literal) && !this.mayReach(literal)) throw new Error('its address is private');
      const method = body === undefined ? 'GET' : 'POST';
      const reply = await request(url, { dispatcher: this.agent, method, headers, body, signal });
      const content = Buffer.from(await reply.body.arrayBuffer());
      if (reply.statusCode >= 300) throw new Error(`it answered ${reply.statusCode}`);
      return content;
    } catch (error) {
      if (codeOf(error) === 'UND_ERR_RES_EXCEEDED_MAX_SIZE')
        throw new FetchFailed(`its reply is larger than the limit of ${this.settings.maxFetchBytes} bytes`);
      throw new FetchFailed(
        signal.aborted ? `it passed the limit of ${this.settings.fetchSeconds} s` : messageOf(error),
      );
    }
  }

  async onApplicationShutdown(): Promise<void> {
    await this.agent.destroy();
  }

  private mayReach(address: string): boolean {
    return isPublicAddress(address) || this.allowed.has(address);
  }

  /** Judges the addresses that the connection will use, so a name cannot change its answer after the check. */
  private readonly lookup: LookupFunction = (hostname, options, done) =>
    lookup(hostname, { ...options, all: true }, (error, addresses) => {
      const reachable = error ? [] : addresses.filter(({ address }) => this.mayReach(address));
      if (!reachable[0]) done(error ?? new Error('its address is private'), []);
      else if (options.all) done(null, reachable);
      else done(null, reachable[0].address, reachable[0].family);
    });
}
