import { foldCase } from '@keyward/platform';
import { type Call, type Client, hashClientSecret, Realms, Refusal } from '@keyward/realms';
import { sameSecret } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { ClientRequest } from '../client-request.js';
import { checkClient, type Way } from '../gate/client-rules.js';
import { Negotiate } from '../kerberos/negotiate.js';
import { ClientAssertions } from './client-assertions.js';

type Request = ClientRequest<unknown>;

const BASIC = { status: 401, challenge: 'Basic realm="token"' };

/** RFC 6749 2.3.1 has the value form-encoded, and curl does not encode it. Both readings are tried. */
function readings(text: string): string[] {
  return [...new Set([new URLSearchParams(`v=${text.replaceAll('&', '%26')}`).get('v')!, text])];
}

function basicCredentials({ authorization = '' }: Request): { ids: string[]; secrets: string[] } | undefined {
  if (!/^basic /i.test(authorization)) return undefined;
  const pair = Buffer.from(authorization.slice(6), 'base64').toString();
  // An id that is a URL holds colons, so if it was not encoded, any colon may be the one that ends it.
  const colons = [...pair.matchAll(/:/g)].slice(0, 8).map(({ index }) => index);
  if (colons.length === 0) throw new Refusal('invalid_client', 'the Basic credentials are malformed', BASIC);
  const ids = colons.map((colon) => pair.slice(0, colon));
  return { ids, secrets: colons.map((colon) => pair.slice(colon + 1)) };
}

/** Finds out which client sent a request, by secret, by signed assertion or by Kerberos. */
@Injectable()
export class ClientAuthentication {
  constructor(
    private readonly realms: Realms,
    private readonly assertions: ClientAssertions,
    private readonly negotiate: Negotiate,
  ) {}

  /** Also refuses a client that may not use `way`, before anything of the user's is looked at. */
  async authenticate(request: Request, way: Way): Promise<Client> {
    const client = await this.identify(request);
    checkClient(request.call.realm, client, way);
    return client;
  }

  async authenticateConfidential(request: Request, way: Way): Promise<Client> {
    const client = await this.identify(request);
    if (client.settings.type === 'public')
      throw new Refusal('invalid_client', 'this request needs a confidential client');
    checkClient(request.call.realm, client, way);
    return client;
  }

  private async identify(request: Request): Promise<Client> {
    const { call, form } = request;
    const basic = basicCredentials(request);
    const windows = call.realm.level >= 2 && form.use_windows_client_authentication?.toLowerCase() === 'true';
    if ([basic, form.client_secret, form.client_assertion, windows].filter(Boolean).length > 1) {
      throw new Refusal('invalid_request', 'the client used more than one way to authenticate');
    }
    if (basic) return this.byBasic(request, basic);
    const client = this.named(
      call,
      form.client_id ?? (form.client_assertion && this.assertions.issuerOf(form.client_assertion)),
    );
    if (form.client_assertion) await this.assertions.verify(request, client);
    else if (windows) await this.checkAccount(request, client);
    else await this.checkSecret(call, client, form.client_secret ? [form.client_secret] : []);
    return client;
  }

  private named(call: Call, clientId: string | undefined, details = {}): Client {
    const client = call.realm.client(clientId);
    if (!client)
      throw new Refusal('invalid_client', clientId ? 'the client is not registered' : 'client_id is missing', details);
    call.about.clientId = client.settings.id;
    return client;
  }

  private async byBasic(
    { call, form }: Request,
    { ids, secrets }: { ids: string[]; secrets: string[] },
  ): Promise<Client> {
    const known = ids.map((id) => readings(id).find((reading) => call.realm.client(reading)));
    const at = Math.max(known.findLastIndex(Boolean), 0);
    const client = this.named(call, known[at] ?? ids[0], BASIC);
    if (form.client_id && foldCase(form.client_id) !== client.key) {
      throw new Refusal('invalid_client', 'client_id is not the client of the Basic credentials', BASIC);
    }
    await this.checkSecret(call, client, readings(secrets[at]!).filter(Boolean), BASIC);
    return client;
  }

  private async checkSecret({ realm }: Call, client: Client, given: string[], details = {}): Promise<void> {
    if (given.length === 0) {
      if (client.settings.type === 'public') return;
      throw new Refusal('invalid_client', 'the client is confidential, and no credential was sent', details);
    }
    const hashes = given.map((secret) => hashClientSecret(realm.keys, secret));
    for (const id of client.secretIds) {
      const stored = await this.realms.secret(realm, id);
      if (stored && hashes.some((hash) => sameSecret(hash, stored))) return;
    }
    throw new Refusal(
      'invalid_client',
      client.secretIds.length > 0 ? 'the client secret is wrong' : 'the client has no secret',
      details,
    );
  }

  /** MS-OAPX 3.2.5.2.1.3. */
  private async checkAccount({ call, authorization }: Request, { settings }: Client): Promise<void> {
    const principal = await this.negotiate.accept(call, authorization, 'invalid_client');
    if (!settings.windowsAccounts.some((account) => foldCase(account) === foldCase(principal))) {
      throw new Refusal('invalid_client', "the Windows account is not one of the client's");
    }
  }
}
