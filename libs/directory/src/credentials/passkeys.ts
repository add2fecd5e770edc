import { SingleUse } from '@keyward/event-store';
import { Clock, MINUTE, Settings } from '@keyward/platform';
import { type Call, Purpose, type Realm, Refusal } from '@keyward/realms';
import { parseJsonObject, parsing } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import { signInNameOf } from '../users/profile.js';
import type { User } from '../users/user.entity.js';
import { Lockout } from './lockout.js';

const CHALLENGE = new Purpose<{ userId: string; expiresAt: number }>('passkey challenge');
const ALGORITHMS = [-7, -257];

const rpIdOf = (realm: Realm): string => new URL(realm.issuer).hostname;
const descriptorsOf = ({ passkeys }: User): object[] => passkeys.map(({ id }) => ({ type: 'public-key', id }));
const refuse = (reason: string): Refusal => new Refusal('invalid_grant', 'the passkey was not accepted', { reason });

/** No attestation is asked for, and checking one would fetch whatever addresses its certificates name. */
async function withoutAttestation(answer: RegistrationResponseJSON): Promise<RegistrationResponseJSON> {
  const { decodeAttestationObject, isoCBOR } = await import('@simplewebauthn/server/helpers');
  return parsing("the passkey's answer is malformed", () => {
    const given = decodeAttestationObject(new Uint8Array(Buffer.from(answer.response.attestationObject, 'base64url')));
    const bare = new Map<string, string | Uint8Array | Map<string, string>>();
    bare.set('fmt', 'none').set('attStmt', new Map()).set('authData', given.get('authData'));
    const attestationObject = Buffer.from(isoCBOR.encode(bare)).toString('base64url');
    return { ...answer, response: { ...answer.response, attestationObject } };
  });
}

/**
 * WebAuthn as a second factor. A challenge is sealed, so offering one stores nothing. The library has hundreds of
 * modules and most processes never need it, so it is loaded at its first use.
 */
@Injectable()
export class Passkeys {
  constructor(
    private readonly clock: Clock,
    private readonly settings: Settings,
    private readonly singleUse: SingleUse,
    private readonly lockout: Lockout,
  ) {}

  creationOptions(realm: Realm, user: User): object {
    const name = signInNameOf(user.profile);
    return {
      challenge: this.challenge(realm, user),
      rp: { id: rpIdOf(realm), name: realm.displayName },
      user: { id: Buffer.from(user.id).toString('base64url'), name, displayName: user.profile.displayName ?? name },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      excludeCredentials: descriptorsOf(user),
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    };
  }

  requestOptions(realm: Realm, user: User): object {
    return { challenge: this.challenge(realm, user), rpId: rpIdOf(realm), allowCredentials: descriptorsOf(user) };
  }

  async verifyCreation(call: Call, user: User, json: string): Promise<{ passkeyId: string; publicKey: string }> {
    const response = this.parse<RegistrationResponseJSON>(json);
    const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
    const { registrationInfo } = await verifyRegistrationResponse({
      ...this.expectations(call, user),
      response: await withoutAttestation(response),
      supportedAlgorithmIDs: ALGORITHMS,
    }).catch(() => ({ registrationInfo: undefined }));
    if (!registrationInfo) throw refuse("the new passkey's challenge, origin or key is not valid");
    const { id, publicKey } = registrationInfo.credential;
    return { passkeyId: id, publicKey: Buffer.from(publicKey).toString('base64url') };
  }

  /** Gives the id of the passkey. */
  async verify(call: Call, user: User, json: string): Promise<string> {
    const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
    return this.lockout.guard(call, user.id, async () => {
      const response = this.parse<AuthenticationResponseJSON>(json);
      const passkey = user.passkeys.find(({ id }) => id === response.id);
      if (!passkey) throw refuse("the passkey is not one of the user's");
      // Synced passkeys keep no counter. It is the challenge that works only once.
      const credential = {
        id: passkey.id,
        publicKey: new Uint8Array(Buffer.from(passkey.publicKey, 'base64url')),
        counter: 0,
      };
      const result = await verifyAuthenticationResponse({
        ...this.expectations(call, user),
        response,
        credential,
      }).catch(() => undefined);
      if (!result?.verified) throw refuse("the passkey's challenge, origin or signature is not valid");
      return passkey.id;
    });
  }

  private parse<T>(json: string): T {
    return parseJsonObject(Buffer.from(json), "the passkey's answer", this.settings.maxNesting) as T;
  }

  private challenge(realm: Realm, user: User): string {
    return realm.keys.seal(CHALLENGE, { userId: user.id, expiresAt: this.clock.now() + 10 * MINUTE });
  }

  private expectations(call: Call, user: User) {
    return {
      expectedRPID: rpIdOf(call.realm),
      expectedOrigin: call.realm.settings.hosts.map((host) => `https://${host}`),
      requireUserVerification: false,
      expectedChallenge: async (identity: string): Promise<boolean> => {
        const sealed = call.realm.keys.open(CHALLENGE, identity);
        if (sealed?.userId !== user.id || sealed.expiresAt < this.clock.now()) return false;
        return this.singleUse.spend(call, { kind: 'passkey_challenge', identity }, sealed.expiresAt);
      },
    };
  }
}
