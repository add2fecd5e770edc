import { AddressRanges, SECOND, Settings } from '@keyward/platform';
import { type Call, nameOfClient, Refusal } from '@keyward/realms';
import {
  CodeIssuer,
  type Demands,
  FRESH,
  Gate,
  IdTokens,
  Issuer,
  Sessions,
  signedInAt,
  type Subject,
  subjectIdOf,
} from '@keyward/tokens';
import { Injectable } from '@nestjs/common';
import type { Destination, Journey } from '../journeys/journey.js';
import type { Visit } from '../journeys/visit.js';
import type { Outcome } from '../pages/page.js';
import { type AuthorizationRequest, parseAuthorizationRequest } from './authorization-request.js';
import { ClientReturn } from './client-return.js';

function offersKerberos({ realm, address }: Call): boolean {
  const { intranet, realm: kerberosRealm } = realm.settings.kerberos;
  return !!realm.record.keytabId && !!kerberosRealm && new AddressRanges(intranet).has(address);
}

/** Ages count back from the start of the journey, so that a slow user is not asked twice. */
function demandsOf(request: AuthorizationRequest, { startedAt }: Journey, byKerberos: boolean): Demands {
  const anyMfa = request.kerberosOrMfa && !byKerberos ? 0 : undefined;
  return {
    mfaSince: request.mfaMaxAge === undefined ? anyMfa : startedAt - request.mfaMaxAge * SECOND,
    // Half the window is left for redeeming the code and registering the key.
    secondFactorSince: request.forHello ? startedAt - FRESH / 2 : undefined,
  };
}

/** The end of an authorization request: a code, an ID token or both. */
@Injectable()
export class ClientDestination {
  constructor(
    private readonly gate: Gate,
    private readonly sessions: Sessions,
    private readonly codes: CodeIssuer,
    private readonly issuer: Issuer,
    private readonly idTokens: IdTokens,
    private readonly settings: Settings,
  ) {}

  async of(visit: Visit, journey: Journey): Promise<Destination> {
    const [{ call }, { parameters, startedAt }] = [visit, journey];
    const back = new ClientReturn(call, parameters);
    visit.returnRefusal = back.refuse;
    const { client } = back;
    const request = parseAuthorizationRequest(call.realm, back, parameters, this.settings.maxNesting);
    const ask = { client, way: 'authorization_code', target: request.target } as const;
    // What the client may not have is refused before the user is troubled.
    await this.gate.authorize(call, ask);
    const hinted = await this.hintedSubject(call, parameters.id_token_hint);
    const isHinted = ({ userId }: Subject): boolean => !hinted || hinted(userId);
    const since = request.forcesSignIn ? startedAt : startedAt - (request.maxAge ?? Infinity) * SECOND;
    const wantsKerberos = request.kerberosOrMfa && offersKerberos(call);

    const arrive = async (subject: Subject): Promise<Outcome> => {
      if (!isHinted(subject)) throw new Refusal('login_required', 'the user is not the one of id_token_hint');
      const byKerberos = wantsKerberos && subject.factors.some(({ method }) => method === 'kerberos');
      const approval = await this.gate.authorize(call, {
        ...ask,
        subject,
        demands: demandsOf(request, journey, byKerberos),
      });
      await this.sessions.join(call, visit.session!, client);
      const { nonce, resource, scope, redirect_uri } = parameters;
      const sessionId = visit.session!.id;
      const terms = {
        asked: { resource, scope },
        redirectUri: back.redirectUri,
        redirectUriGiven: !!redirect_uri,
        challenge: request.challenge,
      };
      const code = request.wantsCode
        ? await this.codes.issue(call, approval, { ...terms, nonce, sessionId })
        : undefined;
      const id_token = request.wantsIdToken
        ? await this.issuer.issueIdToken(call, approval, { nonce, sessionId, code })
        : undefined;
      return back.send({ code, id_token });
    };
    return {
      name: nameOfClient(client),
      username: parameters.login_hint ?? parameters.username,
      domain: parameters.domain_hint,
      silent: request.silent,
      wantsKerberos,
      accepts: (subject) => signedInAt(subject) >= (isHinted(subject) ? since : startedAt),
      arrive: ({ subject }) => arrive(subject),
    };
  }

  private async hintedSubject(
    { realm }: Call,
    hint: string | undefined,
  ): Promise<((userId: string) => boolean) | undefined> {
    if (!hint) return undefined;
    const claims = await this.idTokens.readHint(realm, hint);
    const client = claims && realm.client(String(claims.aud));
    if (!client) throw new Refusal('invalid_request', 'id_token_hint is not an ID token of this realm');
    return (userId) => subjectIdOf(realm, client, userId) === claims.sub;
  }
}
