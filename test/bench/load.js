import { once } from 'node:events';
import { connect } from 'node:tls';

export const CONNECTIONS = 64;

export const post = (host, path, form) => {
  const body = new URLSearchParams(form).toString();
  return Buffer.from(
    `POST ${path} HTTP/1.1\r\nHost: ${host}\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  );
};

/**
 * Sends requests over kept-alive TLS connections to loopback, one at a time on each, for a fixed time. It is a bare
 * socket, since it shares the cores with the server. Every reply must be a 200 that passes `check`.
 */
export async function load({ port, ca, requests, check }, seconds) {
  const sockets = Array.from({ length: CONNECTIONS }, () => connect({ host: '127.0.0.1', port, ca }));
  await Promise.all(sockets.map((socket) => once(socket, 'secureConnect')));
  const start = performance.now();
  let [sent, answered] = [0, 0];
  const drive = (socket) =>
    new Promise((resolve, reject) => {
      let [received, at] = ['', 0];
      const next = () =>
        performance.now() - start > seconds * 1000
          ? socket.end(resolve)
          : socket.write(requests[(at = sent++ % requests.length)]);
      socket.setEncoding('latin1').on('error', reject);
      socket.on('data', (chunk) => {
        received += chunk;
        const end = received.indexOf('\r\n\r\n') + 4;
        if (end < 4 || received.length < end + Number(/content-length: (\d+)/i.exec(received)[1])) return;
        if (!received.startsWith('HTTP/1.1 200') || !check(received.slice(end), at, answered++))
          return reject(new Error(`a bad reply: ${received}`));
        received = '';
        next();
      });
      next();
    });
  await Promise.all(sockets.map(drive));
  return { answered, rate: answered / ((performance.now() - start) / 1000) };
}
