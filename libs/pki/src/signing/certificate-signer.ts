import { createPublicKey, randomUUID } from 'node:crypto';
import { Device, Devices, HelloKey, User } from '@keyward/directory';
import type { LedgerTransaction } from '@keyward/event-store';
import { Clock, Conflict } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import {
  Certificate,
  encodeKeyCredential,
  extensions,
  KeyUsage,
  sha256,
  signCertificate,
  toFiletime,
} from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { addressOf, chainOf } from '../authorities/authority.js';
import { IssuedCertificates } from '../certificates/issued-certificate.js';
import type { CertificateOrder, DeviceOrder, LogonOrder } from '../tasks.js';
import { AuthorityKeys, BACKDATING } from './authority-keys.js';
import { deviceProfile, logonProfile, type Profile } from './profiles.js';

/** Check, fill a profile, sign, store: all in one transaction, so a certificate exists with its event or not at all. */
@Injectable()
export class CertificateSigner {
  constructor(
    private readonly keys: AuthorityKeys,
    private readonly clock: Clock,
  ) {}

  async joinDevice(tx: LedgerTransaction, order: DeviceOrder): Promise<{ certificate: string }> {
    const { realm, user } = await this.check(tx, order);
    const limit = realm.settings.deviceRegistration.maxDevicesPerUser;
    if ((await tx.all(Device, { userId: user.id })).length >= limit) {
      throw new Conflict(`the user has reached the limit of ${limit} devices`);
    }
    const deviceId = randomUUID();
    const [certificate] = await this.issue(
      tx,
      realm,
      { ...order, deviceId, helloKeyId: null },
      deviceProfile(realm, user, deviceId),
    );
    const material = Buffer.from(order.transportKey, 'base64');
    const blob = encodeKeyCredential({
      material,
      usage: KeyUsage.transport,
      deviceId,
      flags: 0,
      filetime: toFiletime(this.clock.now()),
    });
    const joined = {
      type: 'DeviceJoined',
      userId: user.id,
      signInId: order.signInId,
      altSecurityIdentity: certificate.altSecurityIdentity,
      keyCredential: blob.toString('base64'),
      personal: order.description,
    } as const;
    await tx.append(Devices.start(joined, deviceId));
    return { certificate: certificate.der.toString('base64') };
  }

  async issueLogonCertificate(tx: LedgerTransaction, order: LogonOrder): Promise<{ chain: string[] }> {
    const { realm, user } = await this.check(tx, order);
    if (order.helloKeyId && !(await tx.find(HelloKey, order.helloKeyId)))
      throw new Conflict('the key has been removed');
    if (order.deviceId && !(await tx.find(Device, order.deviceId))?.enabled)
      throw new Conflict('the device is disabled');
    const chain = await this.issue(tx, realm, order, logonProfile(realm, user, order.profile));
    return { chain: chain.map(({ der }) => der.toString('base64')) };
  }

  /** What is ended while the job waits would otherwise miss its revocation. */
  private async check(
    tx: LedgerTransaction,
    { userId, userEpoch }: CertificateOrder,
  ): Promise<{ realm: RealmRecord; user: User }> {
    const [realm, user] = [(await tx.find(RealmRecord, tx.realmId))!, await tx.find(User, userId)];
    if (!realm.settings.enabled) throw new Conflict('the realm is disabled');
    if (!user?.enabled || user.epoch !== userEpoch) throw new Conflict('the user is disabled or signed out');
    return { realm, user };
  }

  private async issue(
    tx: LedgerTransaction,
    realm: RealmRecord,
    order: Omit<LogonOrder, 'profile'>,
    profile: Profile,
  ): Promise<[Certificate, ...Certificate[]]> {
    const authority = await this.keys.issuer(tx, profile.name === 'device' ? 'device' : 'logon');
    const [chain, now] = [chainOf(authority), this.clock.now()];
    const notAfter = new Date(Math.min(now + profile.lifetime, ...chain.map((issuer) => +issuer.notAfter)));
    if (+notAfter <= now)
      throw new Conflict(`the certificate of the ${authority.purpose} CA has expired: roll it over`);
    const der = await signCertificate(await this.keys.signerOf(tx, authority), {
      subject: profile.subject,
      publicKey: createPublicKey({ key: Buffer.from(order.publicKey, 'base64'), format: 'der', type: 'spki' }),
      notBefore: new Date(now - BACKDATING),
      notAfter,
      extensions: [
        ...profile.extensions,
        extensions.crlAddress(addressOf(realm.settings, authority, 'crl')),
        extensions.issuerAddress(addressOf(realm.settings, authority, 'crt')),
      ],
    });
    const certificate = new Certificate(der);
    const { userId, deviceId, helloKeyId, signInId, grantIds, clientId, resource } = order;
    await tx.append(
      IssuedCertificates.start({
        type: 'CertificateIssued',
        authorityId: authority.id,
        profile: profile.name,
        serial: certificate.serial,
        thumbprint: certificate.thumbprint,
        digest: sha256(der).toString('hex'),
        notAfter: certificate.notAfter.toISOString(),
        userId,
        deviceId,
        helloKeyId,
        signInId,
        grantIds,
        clientId,
        resource,
      }),
    );
    return [certificate, ...chain];
  }
}
