import type { ClientSettings } from './client-settings.js';

const LOOPBACK_PORT = /^(http:\/\/(?:localhost|127\.0\.0\.1|\[::1\])):\d{1,5}(?=[/?]|$)/;

/** An empty path equals `/`, and a public client's loopback port is its own to pick (RFC 8252 7.3). The rest is exact. */
export function matchesRedirectUri({ type }: ClientSettings, registered: string[], given: string): boolean {
  const normal = (uri: string): string =>
    (type === 'public' ? uri.replace(LOOPBACK_PORT, '$1') : uri).replace(/^(https?:\/\/[^/?]+)(?=\?|$)/, '$1/');
  return URL.canParse(given) && registered.some((uri) => normal(uri) === normal(given));
}
