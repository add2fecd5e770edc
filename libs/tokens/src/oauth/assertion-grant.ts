import { isOurCertificate } from '@keyward/pki';
import { foldCase } from '@keyward/platform';
import { type Client, Refusal } from '@keyward/realms';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { CertificateOrders } from '../certificates/certificate-orders.js';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import type { Subject } from '../gate/subject.js';
import { type Target, targetOf } from '../gate/target.js';
import { AccessTokens } from '../issuing/access-tokens.js';
import { Issuer } from '../issuing/issuer.js';

/** MS-OAPX 3.2.5.2.1.3: an API trades a user's access token for another API's, or for a logon certificate. */
export class AssertionGrant extends ClientRequest {}

const NEEDED_SCOPE = { on_behalf_of: 'user_impersonation', logon_cert: 'logon_cert' };

@CommandHandler(AssertionGrant)
export class AssertionGrantHandler implements ICommandHandler<AssertionGrant> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly accessTokens: AccessTokens,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
    private readonly orders: CertificateOrders,
  ) {}

  async execute(request: AssertionGrant): Promise<object> {
    const { call, form } = request;
    request.requireLevel2();
    const way = form.requested_token_use;
    if (way !== 'on_behalf_of' && way !== 'logon_cert') {
      throw new Refusal('invalid_request', 'requested_token_use must be on_behalf_of or logon_cert');
    }
    request.required('assertion');
    const client = await this.clients.authenticateConfidential(request, way);
    const target = this.target(request, client);
    const subject = await this.subjectOf(request, client, NEEDED_SCOPE[way]);
    const approval = await this.gate.authorize(call, { client, way, target, subject });
    if (way === 'on_behalf_of') return this.issuer.issueUnderNewGrant(call, approval, {});

    if (subject.viaDeviceCode)
      throw new Refusal('invalid_grant', 'a token from the device code grant cannot get a certificate');
    if (subject.factors.some(({ method, id }) => method === 'certificate' && isOurCertificate(id!))) {
      throw new Refusal('invalid_grant', 'one logon certificate cannot earn the next');
    }
    const certificate = await this.orders.place(
      call,
      approval,
      this.orders.keyOf(request.required('csr_type'), request.required('csr')),
    );
    return { ...certificate, id_token: await this.issuer.issueIdToken(call, approval) };
  }

  private target({ call, form }: AssertionGrant, client: Client): Target {
    try {
      const target = targetOf(call.realm, client, form);
      if (!target.named) throw new Refusal('invalid_request', 'the parameter resource is missing');
      return target;
    } catch (error) {
      // Here, and only here, an unknown resource is invalid_grant.
      throw error instanceof Refusal && error.code === 'invalid_resource'
        ? new Refusal('invalid_grant', error.message)
        : error;
    }
  }

  private async subjectOf({ call, form }: AssertionGrant, client: Client, scope: string): Promise<Subject> {
    const { target, scopes, principal } = await this.accessTokens.verify(call, form.assertion, 'invalid_grant');
    call.about.clientId = client.settings.id;
    if (foldCase(target.resource.id) !== client.key)
      throw new Refusal('invalid_grant', 'the access token was not issued for this client');
    if (!principal) throw new Refusal('invalid_grant', 'the access token is not for a user');
    if (!scopes.includes(scope)) throw new Refusal('invalid_grant', `the access token lacks the scope ${scope}`);
    return principal.subject;
  }
}
