import { hmacSha256, sealJson, unsealJson } from '@keyward/wire';

/** The realm's symmetric keys. What is made for one purpose, or in one realm, means nothing for another. */
export class RealmKeys {
  private readonly sealing: Buffer;
  private readonly macing: Buffer;

  constructor(secret: Buffer) {
    this.sealing = hmacSha256(secret, 'seal');
    this.macing = hmacSha256(secret, 'mac');
  }

  seal<T>(purpose: Purpose<T>, value: T): string {
    return sealJson(this.sealing, purpose.name, value);
  }

  open<T>(purpose: Purpose<T>, sealed: string | undefined): T | undefined {
    return sealed === undefined ? undefined : unsealJson<T>(this.sealing, purpose.name, sealed);
  }

  mac(purpose: string, message: Buffer | string): Buffer {
    return hmacSha256(this.macing, `${purpose}\0`, message);
  }
}

/** Names a kind of sealed value, and carries its type. */
export class Purpose<T> {
  declare readonly type?: T;

  constructor(readonly name: string) {}
}
