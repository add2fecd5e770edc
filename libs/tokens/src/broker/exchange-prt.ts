import { randomBytes } from 'node:crypto';
import { Clock, Settings } from '@keyward/platform';
import { type Client, Refusal } from '@keyward/realms';
import { encryptReply } from '@keyward/wire';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { HelloCertificates } from '../certificates/hello-certificates.js';
import { Gate } from '../gate/gate.js';
import { FRESH } from '../gate/subject.js';
import { scopeItems, targetOf } from '../gate/target.js';
import { Issuer } from '../issuing/issuer.js';
import { checkValidity } from '../validity.js';
import { BrokerRequest } from './broker-request.js';
import { Nonces } from './nonces.js';
import { type OpenPrt, PrimaryRefreshTokens } from './primary-refresh-tokens.js';

/** MS-OAPXBC 3.2.5.1.3 and 3.2.5.1.4: a PRT is exchanged for an access token or a certificate. The reply is a JWE. */
export class ExchangePrt extends BrokerRequest<string> {}

@CommandHandler(ExchangePrt)
export class ExchangePrtHandler implements ICommandHandler<ExchangePrt> {
  constructor(
    private readonly prts: PrimaryRefreshTokens,
    private readonly nonces: Nonces,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
    private readonly helloCertificates: HelloCertificates,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async execute(request: ExchangePrt): Promise<string> {
    const { call, jwt } = request;
    const opened = await this.prts.verifyProof(call, jwt);
    const forCertificate =
      request.optional('cert_token_use') !== undefined ||
      scopeItems(request.optional('scope')).includes('winhello_cert');
    await this.checkFreshness(request, forCertificate);
    if (request.required('grant_type') !== 'refresh_token')
      throw new Refusal('invalid_request', 'the claim grant_type must be refresh_token');
    const client = request.client();
    const reply = forCertificate
      ? await this.helloCertificates.issue(request, client, opened)
      : await this.accessToken(request, client, opened);
    // Clients of AD FS decrypt with their request's key. Under version 2 that key is of no use, and ctx is new.
    const ctx = jwt.kdfVersion === 1 ? jwt.ctx : randomBytes(24);
    return encryptReply(Buffer.from(opened.prt.sessionKey, 'base64'), ctx, reply, client.settings.brokerReplyCipher);
  }

  /** Only the session key opens a reply, so a replayed request for a token gains nothing. One for a certificate would add one. */
  private async checkFreshness({ call, jwt }: ExchangePrt, onlyOnce: boolean): Promise<void> {
    const hasNonce = jwt.claims.request_nonce != null;
    const required = hasNonce ? [] : (['iat', 'exp'] as const);
    const expiresAt = checkValidity(jwt.claims, this.clock.now(), this.settings, {
      what: 'the request',
      code: 'invalid_grant',
      required: [...required],
    });
    if (hasNonce) await this.nonces.consume(call, jwt);
    else if (onlyOnce) await this.nonces.spend(call, jwt, expiresAt!);
  }

  private async accessToken(request: ExchangePrt, client: Client, opened: OpenPrt): Promise<object> {
    const { call } = request;
    const target = targetOf(call.realm, client, {
      resource: request.optional('resource'),
      scope: request.required('scope'),
    });
    if (!target.protocolScopes.includes('openid')) throw new Refusal('invalid_scope', 'the scope must contain openid');
    const forHello = request.optional('amr_values') === 'ngcmfa';
    const demands = forHello ? { secondFactorSince: this.clock.now() - FRESH } : {};
    const approval = await this.gate
      .authorize(call, { client, way: 'brokered', target, subject: opened.grant.subject, demands })
      .catch((error: unknown) => {
        // Windows starts Hello set-up only on a 401.
        throw forHello && error instanceof Refusal && error.details.need
          ? new Refusal(error.code, error.message, { status: 401 })
          : error;
      });
    const renewal = target.protocolScopes.includes('aza') ? this.prts.renew(call, approval, opened) : undefined;
    return {
      ...(await this.issuer.issue(call, approval, { changes: renewal && [renewal.event] })),
      ...renewal?.fields,
    };
  }
}
