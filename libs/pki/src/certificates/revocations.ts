import { Device, Devices } from '@keyward/directory';
import { Ledger, type LedgerTransaction, type Origin } from '@keyward/event-store';
import { Clock, NotFound } from '@keyward/platform';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { type FindOptionsWhere, In, IsNull, MoreThan } from 'typeorm';
import { foldSerial, IssuedCertificate, IssuedCertificates, type RevocationReason } from './issued-certificate.js';

/** Revokes certificates: on an administrator's word, and in the transaction that ends their key, device or user. */
@Injectable()
export class Revocations implements OnModuleInit {
  constructor(
    private readonly ledger: Ledger,
    private readonly clock: Clock,
  ) {}

  onModuleInit(): void {
    const on = (
      types: string[],
      reason: RevocationReason,
      where: (id: string) => FindOptionsWhere<IssuedCertificate>,
    ): void =>
      this.ledger.on(types, async (tx, { streamId }) => {
        const live = { revokedAt: IsNull(), notAfter: MoreThan(new Date(this.clock.now())) };
        for (const certificate of await tx.all(IssuedCertificate, { ...where(streamId), ...live })) {
          await this.revokeIn(tx, certificate, reason);
        }
      });
    // A disabled device keeps its own certificate, so that enabling it again needs no new join.
    const profile = In(['hello', 'logon']);
    on(['HelloKeyRemoved'], 'cessationOfOperation', (helloKeyId) => ({ helloKeyId }));
    on(['DeviceRemoved'], 'cessationOfOperation', (deviceId) => ({ deviceId }));
    on(['DeviceDisabled', 'DeviceCertificateWithdrawn'], 'unspecified', (deviceId) => ({ deviceId, profile }));
    on(['PasswordSet', 'UserSignedOut'], 'superseded', (userId) => ({ userId, profile: 'logon' }));
    on(['UserDisabled', 'UserRemoved'], 'affiliationChanged', (userId) => ({ userId, profile }));
  }

  revoke(origin: Origin, serial: string, reason: RevocationReason): Promise<IssuedCertificate> {
    return this.ledger.transact(origin, async (tx) => {
      const [certificate] = await tx.all(IssuedCertificate, { serial: foldSerial(serial) });
      if (!certificate) throw new NotFound('certificate with the serial', serial);
      return certificate.revokedAt ? certificate : this.revokeIn(tx, certificate, reason);
    });
  }

  private async revokeIn(
    tx: LedgerTransaction,
    certificate: IssuedCertificate,
    reason: RevocationReason,
  ): Promise<IssuedCertificate> {
    const { userId, profile, deviceId, thumbprint } = certificate;
    const revoked = await tx.append(
      IssuedCertificates.change(certificate, { type: 'CertificateRevoked', userId, reason }),
    );
    const device = profile === 'device' ? await tx.find(Device, deviceId!) : undefined;
    if (device) await tx.append(Devices.change(device, { type: 'DeviceCertificateWithdrawn', thumbprint }));
    return revoked;
  }
}
