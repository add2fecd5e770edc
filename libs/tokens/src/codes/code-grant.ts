import { randomUUID } from 'node:crypto';
import { Projections, retryOnConflict } from '@keyward/event-store';
import { Clock, type Parameters } from '@keyward/platform';
import { type Client, type Realm, Refusal, withRootPath } from '@keyward/realms';
import { sameSecret, sha256 } from '@keyward/wire';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientAuthentication } from '../client-authentication/client-authentication.js';
import { ClientRequest } from '../client-request.js';
import { Gate } from '../gate/gate.js';
import { type Asked, type Target, targetOf } from '../gate/target.js';
import { RefreshTokens } from '../grants/refresh-tokens.js';
import { Issuer, type TokenReply } from '../issuing/issuer.js';
import { Code, CODE, Codes, type CodeTerms } from './code.js';

/** RFC 6749 4.1.3. */
export class CodeGrant extends ClientRequest<TokenReply> {}

const refuse = (description: string): Refusal => new Refusal('invalid_grant', description);

function checkTerms(
  { redirectUri, redirectUriGiven, challenge }: CodeTerms,
  { redirect_uri, code_verifier }: Parameters,
): void {
  if (redirect_uri === undefined ? redirectUriGiven : withRootPath(redirect_uri) !== withRootPath(redirectUri)) {
    throw refuse('redirect_uri is not the one of the authorization request');
  }
  // RFC 9700 2.1.1: a verifier without a challenge means that someone removed the challenge.
  if (!challenge && code_verifier) throw refuse('the authorization request had no code_challenge');
  if (challenge && !sameSecret(sha256(code_verifier ?? '').toString('base64url'), challenge)) {
    throw refuse(code_verifier ? 'code_verifier does not match the code_challenge' : 'code_verifier is missing');
  }
}

/**
 * Clients repeat the resource and scope when they redeem a code. They may name a resource now if the user's request
 * named none; otherwise the token is for what the user was asked about.
 */
export function redeemedTarget(realm: Realm, client: Client, asked: Asked, form: Parameters): Target {
  const first = targetOf(realm, client, asked);
  if (realm.level < 2) return first;
  const now = targetOf(realm, client, form, { ...asked, resource: first.resource.id });
  if (!first.named) return now;
  if (now.resource !== first.resource) throw refuse('the code was issued for another resource');
  return first;
}

@CommandHandler(CodeGrant)
export class CodeGrantHandler implements ICommandHandler<CodeGrant> {
  constructor(
    private readonly clients: ClientAuthentication,
    private readonly projections: Projections,
    private readonly refreshTokens: RefreshTokens,
    private readonly gate: Gate,
    private readonly issuer: Issuer,
    private readonly clock: Clock,
  ) {}

  async execute(request: CodeGrant): Promise<TokenReply> {
    const { call, form } = request;
    const client = await this.clients.authenticate(request, 'authorization_code');
    const terms = call.realm.keys.open(CODE, request.required('code'));
    if (!terms) throw refuse('this is not an authorization code of this realm');
    return retryOnConflict(async () => {
      const code = await this.projections.find(Code, call.realmId, terms.id);
      if (code && code.clientId !== client.id) throw refuse('the code was issued to another client');
      checkTerms(terms, form);
      if (code?.grantId) {
        // RFC 6749 4.1.2.
        await this.refreshTokens.revoke(call, code.grantId, 'its code was used again');
        throw refuse('the code has already been used');
      }
      if (!code || +code.expiresAt <= this.clock.now()) throw refuse('the code has expired');
      const target = redeemedTarget(call.realm, client, terms.asked, form);
      const approval = await this.gate.authorize(call, {
        client,
        way: 'authorization_code',
        target,
        subject: code.subject,
      });
      const grantId = randomUUID();
      const changes = [Codes.change(code, { type: 'CodeRedeemed', userId: code.subject.userId, grantId })];
      return this.issuer.issueUnderNewGrant(
        call,
        approval,
        { changes, nonce: terms.nonce, sessionId: terms.sessionId },
        grantId,
      );
    });
  }
}
