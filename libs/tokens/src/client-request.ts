import type { Parameters } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Command } from '@nestjs/cqrs';

/** A form that a client posts, with whatever credentials it sent. Each grant is a command of this shape. */
export class ClientRequest<Reply = object> extends Command<Reply> {
  constructor(
    readonly call: Call,
    readonly form: Parameters,
    readonly authorization?: string,
  ) {
    super();
  }

  required(name: string): string {
    const value = this.form[name];
    if (value === undefined) throw new Refusal('invalid_request', `the parameter ${name} is missing`);
    return value;
  }

  requireLevel2(): void {
    if (this.call.realm.level < 2) throw new Refusal('unsupported_grant_type', 'this grant needs behavior level 2');
  }
}
