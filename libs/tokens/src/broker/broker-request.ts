import { type Call, type Client, Refusal } from '@keyward/realms';
import type { SignedJwt } from '@keyward/wire';
import { Command } from '@nestjs/cqrs';

/** The `request` parameter of MS-OAPXBC: a JWT that a device or a session key signed. */
export class BrokerRequest<Reply> extends Command<Reply> {
  constructor(
    readonly call: Call,
    readonly jwt: SignedJwt,
    /** MS-OAPXBC 2.2.2.1 has krctx in the form, and 3.2.5.1.4.1 in the JWT. */
    readonly formKrctx?: string,
  ) {
    super();
  }

  /** Some brokers write null for a claim that they do not set. */
  optional(name: string): string | undefined {
    const value = this.jwt.claims[name] ?? undefined;
    if (value !== undefined && typeof value !== 'string')
      throw new Refusal('invalid_request', `the claim ${name} must be a string`);
    return value || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new Refusal('invalid_request', `the claim ${name} is missing`);
    return value;
  }

  client(): Client {
    const client = this.call.realm.client(this.required('client_id'));
    if (!client) throw new Refusal('invalid_client', 'the client is not registered');
    this.call.about.clientId = client.settings.id;
    return client;
  }
}
