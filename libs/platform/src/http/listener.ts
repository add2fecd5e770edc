import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { SECOND } from '../clock.js';
import { codeOf, messageOf, Unavailable } from '../errors.js';
import type { AddressRanges } from '../network/address-ranges.js';
import { Settings } from '../settings/settings.js';
import { headerOf } from './headers.js';

const DRAIN_TIME = 15 * SECOND;

export interface ListenerOptions {
  address: string;
  port: number;
  limits: Pick<Settings, 'maxHeaderBytes' | 'headerSeconds' | 'maxConnections'>;
  /** Without it the listener speaks plain HTTP. */
  tls?: TlsOptions;
  /** If given, only these may call, and they name the client in X-Forwarded-For. */
  proxies?: AddressRanges;
  /** The admin port serves the realm `system` and no other, and no other port serves that one. */
  admin?: boolean;
  /** Whether a route, given by its pattern, is offered on this port. */
  serves: (route: string) => boolean;
}

const listeners = new WeakMap<http.IncomingMessage, Listener>();

/** One port. All ports of a process share its routes, and each offers its own part of them. */
export class Listener {
  private readonly server: http.Server;
  /** Connections that have sent no request yet, which Node does not count as idle. */
  private readonly unused = new Set<Socket>();
  private closing = false;

  constructor(
    readonly options: ListenerOptions,
    handle: http.RequestListener,
  ) {
    const { maxHeaderBytes, headerSeconds, maxConnections } = options.limits;
    const patience = headerSeconds * SECOND;
    const limits = {
      maxHeaderSize: maxHeaderBytes,
      headersTimeout: patience,
      // An import may be large, and may wait for its turn before it is read.
      requestTimeout: patience * (options.admin ? 90 : 6),
      connectionsCheckingInterval: patience / 4,
      keepAliveTimeout: 72 * SECOND,
      // Some Passport clients send no Host header.
      requireHostHeader: false,
    };
    this.server = options.tls
      ? https.createServer({ ...limits, handshakeTimeout: patience, ...options.tls })
      : http.createServer(limits);
    this.server.maxConnections = maxConnections;
    // For a client that never reads its reply. An admin call may rightly be silent for longer.
    if (!options.admin) this.server.timeout = limits.requestTimeout;
    this.server.on(options.tls ? 'secureConnection' : 'connection', (socket: Socket) => {
      this.unused.add(socket.once('close', () => this.unused.delete(socket)));
    });
    this.server.on('request', (request, response) => {
      this.unused.delete(request.socket);
      listeners.set(request, this);
      if (this.closing) response.setHeader('Connection', 'close');
      handle(request, response);
    });
    this.server.on('clientError', (error, socket) => this.refuse(error, socket as Socket));
  }

  static of(request: http.IncomingMessage): Listener {
    return listeners.get(request)!;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  async open(): Promise<this> {
    const { address, port } = this.options;
    try {
      await once(this.server.listen(port, address), 'listening');
      return this;
    } catch (error) {
      const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : messageOf(error);
      throw new Unavailable(`cannot listen on ${address}:${port}: ${cause}`);
    }
  }

  /** Takes no new connection, and lets the requests in progress finish. */
  async close(): Promise<void> {
    this.closing = true;
    const sweep = setInterval(() => {
      this.server.closeIdleConnections();
      for (const socket of this.unused) socket.destroy();
    }, 50);
    const limit = setTimeout(() => this.server.closeAllConnections(), DRAIN_TIME);
    await new Promise((closed) => this.server.close(closed));
    clearInterval(sweep);
    clearTimeout(limit);
  }

  /** The client's address. Behind proxies it is the last one that a proxy of ours recorded: earlier ones can be forged. */
  addressOf(request: http.IncomingMessage): string {
    const { proxies } = this.options;
    const peer = request.socket.remoteAddress ?? '';
    if (!proxies) return peer;
    const hops = (headerOf(request, 'x-forwarded-for') ?? '').split(',').map((hop) => hop.trim());
    return (hops.findLast((hop) => !proxies.has(hop)) ?? hops[0])?.slice(0, 64) || peer;
  }

  private refuse(error: Error, socket: Socket): void {
    if (socket.writableEnded) return; // The rest of a request that has been refused.
    if (!socket.writable) return void socket.destroy();
    const [status, text] =
      codeOf(error) === 'HPE_HEADER_OVERFLOW'
        ? [431, `the headers are larger than the limit of ${this.options.limits.maxHeaderBytes} bytes`]
        : [400, 'the request is not HTTP, or did not arrive in time'];
    const head = `HTTP/1.1 ${status} ${http.STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain`;
    socket.end(`${head}\r\nContent-Length: ${text.length}\r\n\r\n${text}`);
    setTimeout(() => socket.destroy(), SECOND).unref();
  }
}
