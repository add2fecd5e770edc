import { SingleUse } from '@keyward/event-store';
import { Clock, foldCase, Settings } from '@keyward/platform';
import { type Client, Refusal } from '@keyward/realms';
import { FormatError, SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { compactVerify } from 'jose';
import type { ClientRequest } from '../client-request.js';
import { checkValidity, isAudience } from '../validity.js';
import { ClientKeys } from './client-keys.js';

const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

const refuse = (description: string): Refusal => new Refusal('invalid_client', description);

/** `private_key_jwt`: OpenID Connect Core 9 and RFC 7523, in the forms that MSAL and ADAL send. */
@Injectable()
export class ClientAssertions {
  constructor(
    private readonly keys: ClientKeys,
    private readonly singleUse: SingleUse,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  issuerOf(assertion: string): string | undefined {
    const { iss } = this.parse(assertion).claims;
    return typeof iss === 'string' ? iss : undefined;
  }

  async verify({ call, form }: ClientRequest<unknown>, client: Client): Promise<void> {
    const { signCertificates, jwksUri, singleUseAssertions } = client.settings;
    if (form.client_assertion_type !== ASSERTION_TYPE) throw refuse(`client_assertion_type must be ${ASSERTION_TYPE}`);
    if (signCertificates.length === 0 && !jwksUri)
      throw refuse('the client has neither sign certificates nor a jwks_uri');
    const text = form.client_assertion!;
    const jwt = this.parse(text);
    if (!(await this.isSigned(client, text, jwt, false)) && !(await this.isSigned(client, text, jwt, true))) {
      throw refuse("the assertion is not signed with RS256 or PS256 by a valid key of the client's");
    }
    const { iss, sub, aud, jti } = jwt.claims;
    if (![iss, sub].every((name) => typeof name === 'string' && foldCase(name) === client.key)) {
      throw refuse("the assertion's iss and sub must be the client id");
    }
    if (!isAudience(call.realm, aud, ['/adfs', '/adfs/oauth2/token']))
      throw refuse("the assertion's aud must be the issuer or the token endpoint");
    const expiresAt = checkValidity(jwt.claims, this.clock.now(), this.settings, {
      what: 'the assertion',
      code: 'invalid_client',
      required: ['exp'],
    })!;
    // MSAL sends one assertion until it expires, so single use is the client's choice.
    if (!singleUseAssertions) return;
    if (typeof jti !== 'string') throw refuse('the assertion has no jti');
    if (!(await this.singleUse.spend(call, { kind: 'client_assertion', identity: `${client.id} ${jti}` }, expiresAt))) {
      throw refuse('the assertion has already been used');
    }
  }

  private parse(assertion: string): SignedJwt {
    try {
      return new SignedJwt(assertion, 'the client assertion', this.settings.maxNesting);
    } catch (error) {
      throw error instanceof FormatError ? refuse(error.message) : error;
    }
  }

  private async isSigned(client: Client, text: string, { header }: SignedJwt, again: boolean): Promise<boolean> {
    for (const { key } of await this.keys.candidates(client, header, again)) {
      if (await compactVerify(text, key, { algorithms: ['RS256', 'PS256'] }).catch(() => false)) return true;
    }
    return false;
  }
}
