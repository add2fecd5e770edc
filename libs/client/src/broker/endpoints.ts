import { JWT_BEARER } from '@keyward/wire';
import type { Fetch } from '../http/local-fetch.js';
import { bodyOf, ProtocolError } from '../http/protocol-error.js';

interface Metadata {
  issuer: string;
  token_endpoint: string;
  capabilities?: string[];
}

/** The requests of a broker, without their cryptography. Redirects are errors: these requests carry credentials. */
export class Endpoints {
  private known?: Metadata;

  constructor(
    private readonly authority: string,
    private readonly fetch: Fetch,
  ) {
    if (!/^https:\/\//i.test(authority) || !URL.canParse(authority)) {
      throw new ProtocolError(
        'invalid_authority',
        'the authority must be an https URL such as https://login.example.com/adfs',
      );
    }
  }

  async metadata(): Promise<Metadata> {
    return (this.known ??= JSON.parse(
      await this.send(this.url('/adfs/.well-known/openid-configuration'), {}),
    ) as Metadata);
  }

  async nonce(): Promise<string> {
    return (JSON.parse(await this.token({ grant_type: 'srv_challenge' })) as { Nonce: string }).Nonce;
  }

  signed(request: string): Promise<string> {
    return this.token({ grant_type: JWT_BEARER, request });
  }

  async enrol<Reply>(what: 'device' | 'key', accessToken: string, body: object): Promise<Reply> {
    const headers = {
      authorization: `Bearer ${accessToken}`,
      accept: 'application/json',
      'content-type': 'application/json',
    };
    const url = this.url(`/EnrollmentServer/${what}/?api-version=1.0`);
    return JSON.parse(await this.send(url, { method: 'POST', headers, body: JSON.stringify(body) })) as Reply;
  }

  private token(form: Record<string, string>): Promise<string> {
    return this.send(this.url('/adfs/oauth2/token/'), { method: 'POST', body: new URLSearchParams(form) });
  }

  private url(path: string): string {
    return new URL(path, this.authority).href;
  }

  private async send(url: string, init: RequestInit): Promise<string> {
    return bodyOf(await this.fetch(url, { ...init, redirect: 'error' }));
  }
}
