import { HOUR, SECOND, type Settings } from '@keyward/platform';
import { type Realm, Refusal, type RefusalCode } from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';

/** The widest window that a known client uses: an hour on either side of now. */
const MAX_WINDOW = 2 * HOUR;

interface Rules {
  what: string;
  code: RefusalCode;
  required: ('iat' | 'exp')[];
}

/**
 * Checks the times of a JWT that a client signed, and gives its `exp`. Clients write times as fractions and as strings.
 * A client's clock may run ahead by the skew; nothing is accepted after its `exp`.
 */
export function checkValidity(
  claims: JsonObject,
  now: number,
  { clockSkewSeconds }: Settings,
  { what, code, required }: Rules,
): number | undefined {
  const [iat, nbf, exp] = (['iat', 'nbf', 'exp'] as const).map((name) => {
    const value = claims[name];
    if (value == null && !required.includes(name as 'iat')) return undefined;
    if (typeof value === 'number' || (typeof value === 'string' && /^\d+(\.\d+)?$/.test(value)))
      return Number(value) * SECOND;
    throw new Refusal(code, `${what} has no valid ${name}`);
  });
  const skew = clockSkewSeconds * SECOND;
  if (exp !== undefined && exp <= now) throw new Refusal(code, `${what} has expired`);
  if (Math.max(iat ?? 0, nbf ?? 0) > now + skew) throw new Refusal(code, `${what} is not yet valid`);
  if ((exp ?? now) - Math.min(iat ?? nbf ?? now, now) > MAX_WINDOW + skew) {
    throw new Refusal(code, `${what} is valid for longer than the limit of ${MAX_WINDOW / HOUR} hours`);
  }
  return exp;
}

/** Whether `aud` is one of these paths on one of the realm's hosts, in any case and with or without a final slash. */
export function isAudience({ settings }: Realm, aud: unknown, paths: string[], others: string[] = []): boolean {
  const accepted = [...settings.hosts.flatMap((host) => paths.map((path) => `https://${host}${path}`)), ...others];
  const normal = (url: string): string => url.toLowerCase().replace(/\/$/, '');
  return [aud].flat().some((given) => typeof given === 'string' && accepted.map(normal).includes(normal(given)));
}
