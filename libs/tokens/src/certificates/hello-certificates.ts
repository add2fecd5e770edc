import { Directory, publicKeyOf } from '@keyward/directory';
import { Clock, Settings } from '@keyward/platform';
import { type Client, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import type { BrokerRequest } from '../broker/broker-request.js';
import { type OpenPrt, PrimaryRefreshTokens } from '../broker/primary-refresh-tokens.js';
import { Gate } from '../gate/gate.js';
import { targetOf } from '../gate/target.js';
import { grantedScopeOf, Issuer } from '../issuing/issuer.js';
import { CertificateOrders } from './certificate-orders.js';
import { checkKeyReceipt } from './key-receipt.js';

/** MS-OAPXBC 3.2.5.1.4.3. `pctx` only hints at which domain controller to ask; with one directory it is not needed. */
@Injectable()
export class HelloCertificates {
  constructor(
    private readonly gate: Gate,
    private readonly directory: Directory,
    private readonly orders: CertificateOrders,
    private readonly prts: PrimaryRefreshTokens,
    private readonly issuer: Issuer,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async issue(request: BrokerRequest<unknown>, client: Client, opened: OpenPrt): Promise<object> {
    const { call } = request;
    const { capabilities, settings } = call.realm;
    if (!capabilities.includes('winhello_cert'))
      throw new Refusal('invalid_request', 'this realm does not issue Hello certificates');
    if (request.required('cert_token_use') !== 'winhello_cert')
      throw new Refusal('invalid_request', 'cert_token_use must be winhello_cert');
    const target = targetOf(call.realm, client, {
      resource: request.optional('resource'),
      scope: request.required('scope'),
    });
    const approval = await this.gate.authorize(call, {
      client,
      way: 'winhello_cert',
      target,
      subject: opened.grant.subject,
    });
    if (!target.scopes.includes('winhello_cert'))
      throw new Refusal('invalid_scope', 'the scope must contain winhello_cert');
    const key = this.orders.keyOf(request.required('csr_type'), request.required('csr'));

    const { principal } = approval;
    const krctx = capabilities.includes('winhello_cert_kr')
      ? (request.optional('krctx') ?? request.formKrctx)
      : undefined;
    if (krctx)
      checkKeyReceipt(krctx, settings.certificates.keyReceipts!, key, principal, this.clock.now(), this.settings);
    const helloKey = (await this.directory.helloKeysOf(principal.user)).find((registered) =>
      publicKeyOf(registered).equals(key),
    );
    if (!helloKey) throw new Refusal('invalid_request', "the CSR's key is not registered to the user");
    if (helloKey.deviceId !== principal.subject.device?.id && !settings.hello.anyDevice) {
      throw new Refusal('invalid_request', "the CSR's key was registered from another device");
    }

    const certificate = await this.orders.place(call, approval, key, helloKey);
    const renewal = target.protocolScopes.includes('aza') ? this.prts.renew(call, approval, opened) : undefined;
    const id_token = await this.issuer.issueIdToken(call, approval, { changes: renewal && [renewal.event] });
    return { ...certificate, scope: grantedScopeOf(approval), id_token, ...renewal?.fields };
  }
}
