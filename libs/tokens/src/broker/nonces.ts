import { randomBytes } from 'node:crypto';
import { SingleUse } from '@keyward/event-store';
import { Clock, MINUTE } from '@keyward/platform';
import { type Call, type Realm, Refusal } from '@keyward/realms';
import { sameSecret, type SignedJwt } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { ClientRequest } from '../client-request.js';
import { checkRealm } from '../gate/client-rules.js';

const LIFETIME = 10 * MINUTE;
/** Between the clocks of two of our own processes. */
const DRIFT = MINUTE;
const TIME_BYTES = 6;
const BODY_BYTES = TIME_BYTES + 16;

const nonceOf = (realm: Realm, body: Buffer): string =>
  Buffer.concat([body, realm.keys.mac('nonce', body)]).toString('base64url');

/** A nonce proves itself: a time, random bytes and a MAC under the realm's key. Issuing one writes nothing. */
@Injectable()
export class Nonces {
  constructor(
    private readonly singleUse: SingleUse,
    private readonly clock: Clock,
  ) {}

  issue(realm: Realm): string {
    const body = randomBytes(BODY_BYTES);
    body.writeUIntBE(this.clock.now(), 0, TIME_BYTES);
    return nonceOf(realm, body);
  }

  /** Accepts a verified message with a fresh nonce, once. The nonce may serve other messages too. */
  async consume(call: Call, message: SignedJwt): Promise<void> {
    const nonce = message.claims.request_nonce;
    if (typeof nonce !== 'string') throw new Refusal('invalid_grant', 'request_nonce is missing');
    const body = Buffer.from(nonce, 'base64url').subarray(0, BODY_BYTES);
    if (body.length < BODY_BYTES || !sameSecret(nonce, nonceOf(call.realm, body))) {
      throw new Refusal('invalid_grant', 'request_nonce was not issued by this realm');
    }
    const expiresAt = body.readUIntBE(0, TIME_BYTES) + LIFETIME;
    if (expiresAt <= this.clock.now()) throw new Refusal('invalid_grant', 'request_nonce has expired');
    await this.spend(call, message, expiresAt + DRIFT);
  }

  async spend(call: Call, message: SignedJwt, expiresAt: number): Promise<void> {
    if (!(await this.singleUse.spend(call, { kind: 'signed_message', identity: message.digest }, expiresAt))) {
      throw new Refusal('invalid_grant', 'this signed message has already been used');
    }
  }
}

/** MS-OAPXBC 3.2.5.1.1. */
export class NonceRequest extends ClientRequest<{ Nonce: string }> {}

@CommandHandler(NonceRequest)
export class NonceRequestHandler implements ICommandHandler<NonceRequest> {
  constructor(private readonly nonces: Nonces) {}

  execute(request: NonceRequest): Promise<{ Nonce: string }> {
    request.requireLevel2();
    checkRealm(request.call.realm);
    return Promise.resolve({ Nonce: this.nonces.issue(request.call.realm) });
  }
}
