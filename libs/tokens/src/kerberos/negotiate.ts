import { SingleUse } from '@keyward/event-store';
import { Clock, HOUR, Unavailable } from '@keyward/platform';
import { type Call, Realms, Refusal, type RefusalCode } from '@keyward/realms';
import { FormatError, type KerberosToken, kerberosTokenOf } from '@keyward/wire';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Acceptor } from './acceptor.js';

function parse(negotiate: string, code: RefusalCode): KerberosToken {
  try {
    return kerberosTokenOf(Buffer.from(negotiate, 'base64'));
  } catch (error) {
    throw error instanceof FormatError ? new Refusal(code, error.message) : error;
  }
}

/** HTTP Negotiate (RFC 4559) with Kerberos, against the keytab that is stored for the realm. */
@Injectable()
export class Negotiate implements OnApplicationShutdown {
  private readonly acceptors = new LRUCache<string, Acceptor>({
    max: 16,
    ttl: HOUR,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: (acceptor) => acceptor.stop(),
  });

  constructor(
    private readonly realms: Realms,
    private readonly singleUse: SingleUse,
    private readonly clock: Clock,
  ) {}

  /** Gives the principal, such as `jane@EXAMPLE.COM`. */
  async accept(call: Call, authorization: string | undefined, code: RefusalCode): Promise<string> {
    const { keytabId } = call.realm.record;
    const keytab = keytabId && (await this.realms.secret(call.realm, keytabId));
    const negotiate = /^(?:Negotiate|NTLM) +(\S+)$/i.exec(authorization ?? '')?.[1];
    const sent = negotiate === undefined ? undefined : parse(negotiate, code);
    if (!keytab) throw new Refusal(code, 'the realm has no Kerberos keytab');
    if (!sent)
      throw new Refusal(code, 'send a Kerberos ticket by HTTP Negotiate', { status: 401, challenge: 'Negotiate' });

    if (!this.acceptors.get(keytabId)?.alive) this.acceptors.set(keytabId, new Acceptor(keytab));
    const { principal, missing } = await this.acceptors.get(keytabId)!.accept(sent.token.toString('base64'));
    if (missing) throw new Unavailable('the optional npm package kerberos is not installed');
    if (!principal) throw new Refusal(code, "the Kerberos ticket is not valid for the realm's keytab");
    // Kerberos' own replay cache covers one process.
    if (
      !(await this.singleUse.spend(
        call,
        { kind: 'kerberos_token', identity: sent.authenticator },
        this.clock.now() + HOUR,
      ))
    ) {
      throw new Refusal(code, 'the Kerberos token has already been used');
    }
    return principal;
  }

  onApplicationShutdown(): void {
    this.acceptors.clear();
  }
}
