import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { lookupWithLocalhost } from '@keyward/client';
import { Agent, request } from 'undici';
import { atEnd, defined } from './basics.js';

export const caOf = (dataDir) => readFileSync(join(dataDir, 'tls/ca.pem'), 'utf8');

/** A plain HTTPS client that follows no redirect. With `port`, it connects there whatever the URL says. */
export function httpClient(ca, port?, { localAddress = undefined, ...tls } = {}) {
  const dispatcher = new Agent({ connect: { ca, lookup: lookupWithLocalhost, ...tls }, localAddress, connections: 64 });
  atEnd(() => dispatcher.destroy());
  return async (
    url,
    { method = undefined, headers = {}, form = undefined, json = undefined, body = undefined } = {},
  ) => {
    const target = new URL(url);
    const { host } = target;
    if (port) target.port = port;
    const content = form ? new URLSearchParams(defined(form)).toString() : json ? JSON.stringify(json) : body;
    const type = form ? 'application/x-www-form-urlencoded' : json && 'application/json';
    const reply = await request(target, {
      dispatcher,
      method: method ?? (content === undefined ? 'GET' : 'POST'),
      headers: defined({ host, 'content-type': type, ...headers }),
      body: content,
    });
    const bytes = Buffer.from(await reply.body.arrayBuffer());
    const text = bytes.toString();
    return {
      status: reply.statusCode,
      headers: reply.headers,
      bytes,
      text,
      json: text.startsWith('{') && !/jsonl|ndjson/.test(reply.headers['content-type']) ? JSON.parse(text) : undefined,
    };
  };
}
