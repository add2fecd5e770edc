import { type Device, Directory, hasKid, publicKeyOf, type User } from '@keyward/directory';
import { UserCertificates } from '@keyward/pki';
import { Clock, Settings } from '@keyward/platform';
import { type Call, Realms, Refusal } from '@keyward/realms';
import { Certificate, SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Factor } from '../gate/subject.js';
import { checkValidity, isAudience } from '../validity.js';
import { Nonces } from './nonces.js';

interface Signer {
  method: 'hello' | 'certificate';
  id: string;
  until?: number;
  /** Where the key was registered, if it is a Hello key. */
  deviceId?: string;
}

/** The caller is not told which, so that it learns nothing about who exists. */
const notTheirs = (reason: string): Refusal =>
  new Refusal('invalid_grant', 'the assertion is not signed by a key or certificate of the user that it names', {
    reason,
  });

/** MS-OAPXBC 3.2.5.1.2.1.2 and 3.2.5.1.2.1.4: the user signs a JWT with a Hello key, or with a certificate's key. */
@Injectable()
export class UserAssertions {
  constructor(
    private readonly realms: Realms,
    private readonly directory: Directory,
    private readonly certificates: UserCertificates,
    private readonly nonces: Nonces,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async verify(call: Call, text: string, device: Device): Promise<{ user: User; factor: Factor }> {
    const jwt = new SignedJwt(text, 'the assertion', this.settings.maxNesting);
    const { iss, aud, request_nonce } = jwt.claims;
    const { hello } = call.realm.settings;
    const expiresAt = checkValidity(jwt.claims, this.clock.now(), this.settings, {
      what: 'the assertion',
      code: 'invalid_grant',
      required: ['iat', 'exp'],
    })!;
    if (!isAudience(call.realm, aud, ['/adfs', '/adfs/ls'], hello.assertionAudiences)) {
      throw new Refusal('invalid_grant', "the assertion's aud must be the issuer");
    }
    const user = typeof iss === 'string' ? await this.directory.userNamed(call.realm, iss) : undefined;
    call.about.userId = user?.id;
    const { deviceId, ...signer } =
      jwt.header.use === 'ngc' ? await this.byHelloKey(call, jwt, user) : await this.byCertificate(call, jwt, user);
    if (deviceId && deviceId !== device.id && !hello.anyDevice) {
      throw new Refusal('invalid_grant', 'the key was registered from another device');
    }
    await (request_nonce == null ? this.nonces.spend(call, jwt, expiresAt) : this.nonces.consume(call, jwt));
    await this.realms.catchUp(call);
    return { user: user!, factor: { ...signer, at: this.clock.now() } };
  }

  private async byHelloKey({ realmId }: Call, jwt: SignedJwt, user?: User): Promise<Signer> {
    const kid = Buffer.from(typeof jwt.header.kid === 'string' ? jwt.header.kid : '', 'base64');
    // An unknown name costs the same read as a known one.
    const keys = await this.directory.helloKeysOf(user ?? { realmId, id: realmId });
    if (!user) throw notTheirs('no user has this name');
    const key = keys.find((candidate) => hasKid(candidate, user, kid));
    if (!key) throw notTheirs('the user has no Hello key with this kid');
    if (!jwt.isSignedBy(publicKeyOf(key))) throw notTheirs('the signature is wrong');
    return { method: 'hello', id: key.id, deviceId: key.deviceId };
  }

  private async byCertificate(call: Call, jwt: SignedJwt, user?: User): Promise<Signer> {
    if (jwt.header.x5c === undefined)
      throw new Refusal('invalid_grant', 'the assertion needs the header use: ngc, or x5c');
    const [leaf, ...others] = jwt.certificates
      .slice(0, 10)
      .map((der) => new Certificate(der, "the user's certificate", this.settings.maxNesting));
    const { id, until, helloDeviceId, belongsTo } = await this.certificates.trust(call, leaf!, others);
    if (!jwt.isSignedBy(leaf!.publicKey)) throw notTheirs('the signature is wrong');
    if (!user || !belongsTo(user)) throw notTheirs("the certificate is not this user's");
    return { method: 'certificate', id, until, deviceId: helloDeviceId };
  }
}
