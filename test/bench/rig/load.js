import { once } from 'node:events';
import { connect } from 'node:tls';
import { API, SECRET } from './lab.js';

export const CONNECTIONS = 64;

export function post(host, path, form) {
  const body = new URLSearchParams(form).toString();
  return Buffer.from(
    `POST ${path} HTTP/1.1\r\nHost: ${host}\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  );
}

export const hasTokens =
  (...names) =>
  (body) =>
    names.every((name) => body.includes(`"${name}":"ey`));

/**
 * Sends requests over kept-alive TLS connections to loopback, one at a time on each. It is a bare socket, since it shares
 * the cores with the server. Every reply must have an expected status and pass the check.
 */
export class Load {
  sent = 0;

  constructor({ port, ca }, requests, check, statuses = [200]) {
    Object.assign(this, { port, ca, requests, check, statuses });
  }

  /** For a number of seconds, or for as long as a function says so. */
  async run(limit, connections = CONNECTIONS) {
    const sockets = Array.from({ length: connections }, () =>
      connect({ host: '127.0.0.1', port: this.port, ca: this.ca }),
    );
    await Promise.all(sockets.map((socket) => once(socket, 'secureConnect')));
    const [start, latencies] = [performance.now(), []];
    const goesOn = typeof limit === 'function' ? limit : () => performance.now() - start < limit * 1000;
    await Promise.all(sockets.map((socket) => this.#drive(socket, goesOn, latencies)));
    return { latencies, rate: latencies.length / ((performance.now() - start) / 1000) };
  }

  rate = async (seconds = 5) => (await this.run(seconds)).rate;

  /** Sends each request once. */
  each(connections) {
    const end = this.sent + this.requests.length;
    return this.run(() => this.sent < end, connections);
  }

  #drive(socket, goesOn, latencies) {
    return new Promise((resolve, reject) => {
      let [received, at, sentAt] = ['', 0, 0];
      const next = () => {
        if (!goesOn()) return socket.end(resolve);
        [received, at, sentAt] = ['', this.sent++ % this.requests.length, performance.now()];
        socket.write(this.requests[at]);
      };
      socket.setEncoding('latin1').on('error', reject);
      socket.on('end', () => reject(new Error('the server closed a connection')));
      socket.on('data', (chunk) => {
        received += chunk;
        const end = received.indexOf('\r\n\r\n') + 4;
        if (end < 4 || received.length < end + Number(/content-length: (\d+)/i.exec(received)[1])) return;
        const isGood =
          this.statuses.includes(Number(received.slice(9, 12))) && this.check(received.slice(end), at, received);
        if (!isGood) return reject(new Error(`a bad reply: ${received}`));
        latencies.push(performance.now() - sentAt);
        next();
      });
      next();
    });
  }
}

/** The loads that any OAuth server can take. `send(realm, form)` makes a request, and `users` are pairs of realm and name. */
export class TokenLoads {
  constructor(server, send, realms, users) {
    Object.assign(this, { server, send, realms, users });
  }

  clientCredentials(realms = this.realms) {
    const form = {
      grant_type: 'client_credentials',
      client_id: 'service',
      client_secret: SECRET,
      resource: API,
      scope: 'read',
    };
    return new Load(
      this.server,
      realms.map((realm) => this.send(realm, form)),
      hasTokens('access_token'),
    );
  }

  password(check = hasTokens('access_token', 'id_token')) {
    const form = { grant_type: 'password', client_id: 'app', password: SECRET, resource: API, scope: 'openid read' };
    return new Load(
      this.server,
      this.users.map(([realm, username]) => this.send(realm, { ...form, username })),
      check,
    );
  }

  /** With a token for each user. Without them, each user first signs in. */
  async refresh(tokens = []) {
    if (tokens.length === 0) await this.password((body, at) => (tokens[at] = JSON.parse(body).refresh_token)).each(8);
    const requests = this.users.map(([realm], at) =>
      this.send(realm, { grant_type: 'refresh_token', client_id: 'app', refresh_token: tokens[at] }),
    );
    return new Load(this.server, requests, hasTokens('access_token', 'id_token'));
  }
}
