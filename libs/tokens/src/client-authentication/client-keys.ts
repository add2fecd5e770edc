import { createPublicKey, type KeyObject } from 'node:crypto';
import { Clock, type FetchFailed, Memo, MINUTE, Outbound, SECOND, Settings } from '@keyward/platform';
import { certificateOfPem, type Client, Refusal } from '@keyward/realms';
import {
  Certificate,
  fromBase64,
  ifWellFormed,
  isJsonObject,
  type JsonObject,
  parseJsonObject,
  parsing,
  requireSoundRsaKey,
  sha256,
  thumbprint,
} from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';

export interface ClientKey {
  key: KeyObject;
  kid?: string;
  certificate?: Certificate;
}

interface Fetched {
  at: number;
  keys: ClientKey[];
  fault?: string;
}

const KEPT = 10 * MINUTE;
/** An unknown key makes us fetch again, but no oftener than this. */
const REFETCH = 30 * SECOND;
const MAX_KEYS = 20;

/** MS-OAPX 3.2.1.2: a key that does not fit is ignored. */
function keyOfJwk({ kty, use = 'sig', x5t, x5c, kid, n, e }: JsonObject): ClientKey | undefined {
  if (kty !== 'RSA' || use !== 'sig') return undefined;
  const named = typeof kid === 'string' ? kid : undefined;
  if (typeof x5t === 'string' && Array.isArray(x5c) && typeof x5c[0] === 'string') {
    const certificate = new Certificate(fromBase64(x5c[0], 'x5c'));
    return { key: certificate.publicKey, kid: named, certificate };
  }
  if (!named || typeof n !== 'string' || typeof e !== 'string') return undefined;
  return {
    key: parsing('the key is malformed', () => createPublicKey({ key: { kty, n, e }, format: 'jwk' })),
    kid: named,
  };
}

/** Thumbprints come in either alphabet, padded or not, so they are compared as bytes. */
function isNamedBy(header: JsonObject, { kid, certificate }: ClientKey): boolean {
  const isDigest = (given: unknown, digest: Buffer): boolean =>
    typeof given === 'string' && Buffer.from(given, 'base64').equals(digest);
  const thumbprints = header.x5t ?? header['x5t#S256'];
  if (certificate && thumbprints)
    return isDigest(header.x5t, thumbprint(certificate.der)) || isDigest(header['x5t#S256'], sha256(certificate.der));
  return kid === undefined || header.kid === undefined || header.kid === kid;
}

/** The public keys with which a client signs its assertions. */
@Injectable()
export class ClientKeys {
  private readonly registered = new WeakMap<Client, ClientKey[]>();
  private readonly attempts = new Memo<Fetched>(1000);
  private readonly successes = new LRUCache<string, Fetched>({ max: 1000 });

  constructor(
    private readonly outbound: Outbound,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  /** The keys that the header may mean: all of them, if it names none. With `again`, a recent set is not good enough. */
  async candidates(client: Client, header: JsonObject, again: boolean): Promise<ClientKey[]> {
    const { signCertificates, jwksUri } = client.settings;
    if (!this.registered.has(client)) {
      this.registered.set(
        client,
        signCertificates.map(certificateOfPem).map((certificate) => ({ key: certificate.publicKey, certificate })),
      );
    }
    const now = this.clock.now();
    const published = jwksUri ? await this.published(client, jwksUri, now - (again ? REFETCH : KEPT), now) : undefined;
    const keys = [...this.registered.get(client)!, ...(published?.keys ?? [])].filter(
      (key) => isNamedBy(header, key) && (key.certificate?.isValidAt(now) ?? true) && this.isSound(key),
    );
    if (again && keys.length === 0 && published?.fault)
      throw new Refusal('invalid_client', `the client's jwks_uri failed: ${published.fault}`);
    return keys;
  }

  private isSound({ key }: ClientKey): boolean {
    return ifWellFormed(() => (requireSoundRsaKey(key, 'the key', this.settings), true)) ?? false;
  }

  /** A failure is kept like a result, so a stranger cannot make us call a host again and again. It hides no recent key. */
  private async published({ id }: Client, uri: string, since: number, now: number): Promise<Fetched> {
    const name = `${id} ${uri}`;
    const latest = await this.attempts.get(name, () => this.fetch(uri, now), now, since);
    if (!latest.fault) this.successes.set(name, latest);
    const good = this.successes.get(name);
    return good && good.at >= now - KEPT ? good : latest;
  }

  private async fetch(uri: string, at: number): Promise<Fetched> {
    try {
      const { keys } = parseJsonObject(await this.outbound.fetch(uri), 'its reply', this.settings.maxNesting);
      const jwks = Array.isArray(keys) ? keys.slice(0, MAX_KEYS).filter(isJsonObject) : [];
      return { at, keys: jwks.flatMap((jwk) => ifWellFormed(() => keyOfJwk(jwk)) ?? []) };
    } catch (error) {
      return { at, keys: [], fault: (error as FetchFailed).message };
    }
  }
}
