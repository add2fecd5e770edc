import type { KeyObject } from 'node:crypto';
import type { HelloKey } from '@keyward/directory';
import { type CertificateOrder, ISSUE_LOGON_CERTIFICATE, type LogonOrder } from '@keyward/pki';
import { Clock, Jobs, SECOND, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Certificate, encodeCertificateChain, exportSpki, PKCS10_CSR_TYPE, verifiedKeyOfCsr } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { Approval, Principal } from '../gate/gate.js';

/** MS-OAPX spells it without the slash after `pki`, and MS-OAPXBC with it. */
const CSR_TYPES = [PKCS10_CSR_TYPE, PKCS10_CSR_TYPE.replace('pki/', 'pki')];

export function orderOf(
  { requestId }: Call,
  { client, target, principal: { user, subject } }: Approval<Principal>,
  key: KeyObject,
): CertificateOrder {
  return {
    by: { actor: `user:${user.id}`, requestId },
    userId: user.id,
    userEpoch: user.epoch,
    signInId: subject.signInId,
    grantIds: subject.grantIds,
    clientId: client.settings.id,
    resource: target.resource.id,
    publicKey: exportSpki(key).toString('base64'),
  };
}

/** Has the worker sign a logon certificate that the gate has approved. */
@Injectable()
export class CertificateOrders {
  constructor(
    private readonly jobs: Jobs,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  keyOf(csrType: string, csr: string): KeyObject {
    if (!CSR_TYPES.includes(csrType)) throw new Refusal('invalid_request', `csr_type must be ${PKCS10_CSR_TYPE}`);
    return verifiedKeyOfCsr(csr, this.settings);
  }

  async place(
    call: Call,
    approval: Approval<Principal>,
    key: KeyObject,
    helloKey?: HelloKey,
  ): Promise<{ x5c: string; token_type: 'bearer'; expires_in: number }> {
    const { device, factors } = approval.principal.subject;
    const order: LogonOrder = {
      ...orderOf(call, approval, key),
      profile: helloKey ? 'hello' : 'logon',
      helloKeyId: helloKey?.id ?? factors.find(({ method }) => method === 'hello')?.id ?? null,
      deviceId: helloKey?.deviceId ?? device?.id ?? null,
    };
    const chain = (await this.jobs.request(call.realmId, ISSUE_LOGON_CERTIFICATE, order)).chain.map((der) =>
      Buffer.from(der, 'base64'),
    );
    const expires_in = Math.round((+new Certificate(chain[0]!).notAfter - this.clock.now()) / SECOND);
    return { x5c: encodeCertificateChain(chain).toString('base64'), token_type: 'bearer', expires_in };
  }
}
