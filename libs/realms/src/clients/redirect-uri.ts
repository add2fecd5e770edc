import type { ClientSettings } from './client-settings.js';

const LOOPBACK_PORT = /^(http:\/\/(?:localhost|127\.0\.0\.1|\[::1\])):\d{1,5}(?=[/?]|$)/;

/** RFC 3986 6.2.3: an empty path equals `/`. */
export const withRootPath = (uri: string): string => uri.replace(/^(https?:\/\/[^/?]+)(?=\?|$)/, '$1/');

/** A public client's loopback port is its own to pick (RFC 8252 7.3). But for an empty path, the rest is exact. */
export function matchesRedirectUri({ type }: ClientSettings, registered: string[], given: string): boolean {
  const normal = (uri: string): string => withRootPath(type === 'public' ? uri.replace(LOOPBACK_PORT, '$1') : uri);
  return URL.canParse(given) && registered.some((uri) => normal(uri) === normal(given));
}
