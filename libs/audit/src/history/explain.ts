import { type AnyEvent, EVENT_COLUMNS, LEDGER_COLUMNS, timeOfId } from '@keyward/event-store';
import { foldSerial } from '@keyward/pki';
import { Database, foldCase, NotFound } from '@keyward/platform';
import { type ClientSettings } from '@keyward/realms';
import type { Subject } from '@keyward/tokens';
import { isGuid, isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { EventSearch, type ReadableEvent } from '../events/search.js';

export interface Explanation {
  /** Oldest first; the last is the token or the certificate. */
  steps: { what: string; event: ReadableEvent }[];
  /** Absent for a resource that needs none. */
  permission?: {
    clientId: string;
    resource: string;
    scopes: string[];
    grantedBy: string;
    grantedAt: string;
    position: number;
  };
}

interface Lineage {
  clientId: string;
  resource?: string;
  signInId?: string;
  deviceId?: string | null;
  helloKeyId?: string | null;
  grantIds?: string[];
  ledgerPosition?: number;
}

const WHAT: Record<string, (data: Record<string, string>) => string> = {
  DeviceJoined: () => 'the device joined',
  DeviceImported: () => 'the device was imported',
  HelloKeyImported: () => 'the Hello key was imported',
  HelloKeyRegistered: () => 'the Hello key was registered',
  PasswordSet: () => 'the password was set',
  SignedIn: ({ method }) => `the user signed in by ${method}`,
  PrtIssued: (data) => `a broker got a primary refresh token, on ${methodsOf(data)}`,
  ClientAuthorized: (data) => `${data.clientId} was authorized, on ${methodsOf(data)}`,
  AccessTokenIssued: ({ clientId, resource }) => `${clientId} got the token for ${resource}`,
  CertificateIssued: ({ profile, serial }) => `the ${profile} certificate ${serial} was issued`,
};

const methodsOf = ({ subject }: Record<string, unknown>): string =>
  (subject as Subject).factors.map(({ method }) => method).join(' and ');

/** Follows a token or a certificate back to all that led to it. What retention has dropped is left out. */
@Injectable()
export class Explain {
  constructor(
    private readonly database: Database,
    private readonly search: EventSearch,
  ) {}

  /** `name` is an access token's `jti`, or a certificate's serial. */
  async of(realmId: string, name: string): Promise<Explanation> {
    const [issued] = isGuid(name)
      ? await this.activity(
          realmId,
          "type = 'AccessTokenIssued' AND stream_id = $2 AND time BETWEEN $3::timestamptz - interval '1 hour' AND $3::timestamptz + interval '1 hour'",
          name,
          timeOfId(name),
        )
      : await this.ledger(realmId, "type = 'CertificateIssued' AND data ->> 'serial' = $2", foldSerial(name));
    if (!issued) throw new NotFound('token or certificate', name);
    const lineage = issued.data as unknown as Lineage;
    const streams = "(stream_type <> 'outcome' OR type = 'SignedIn') AND version = 1 AND stream_id = ANY($2)";
    const signIn = await this.activity(realmId, streams, [lineage.signInId, ...(lineage.grantIds ?? [])]);
    const credentialId = signIn.find(({ type }) => type === 'SignedIn')?.data.credentialId as string | undefined;
    const roots = [lineage.deviceId, lineage.helloKeyId, credentialId].filter((id) => id && isGuid(id));
    const earlier = [
      ...(await this.ledger(realmId, 'version = 1 AND stream_id = ANY($2)', roots)),
      ...(await this.ledger(
        realmId,
        "stream_id = $2 AND data ->> 'passwordId' = $3",
        issued.data.userId,
        credentialId,
      )),
      ...signIn,
    ].sort((a, b) => (a.time + a.id < b.time + b.id ? -1 : 1));

    const steps: Explanation['steps'] = [];
    for await (const event of this.search.opened(this.database, [...earlier, issued])) {
      steps.push({ what: WHAT[event.type]!(event.data as Record<string, string>), event });
    }
    return { steps, permission: await this.permission(realmId, lineage, lineage.ledgerPosition ?? issued.position!) };
  }

  /** The last event before the issuance that changed what the client may ask of the resource. */
  private async permission(
    realmId: string,
    { clientId, resource = '' }: Lineage,
    position: number,
  ): Promise<Explanation['permission']> {
    const history = await this.ledger(
      realmId,
      "type = 'ClientConfigured' AND position <= $2 AND client_key = lower($3)",
      position,
      clientId,
    );
    const scopesIn = (event?: AnyEvent): string[] | undefined =>
      Object.entries((event?.data.settings as ClientSettings | undefined)?.permissions ?? {}).find(
        ([id]) => foldCase(id) === foldCase(resource),
      )?.[1];
    const granting = history.findLast(
      (event, at) =>
        event.streamId !== history[at - 1]?.streamId || !isSame(scopesIn(event), scopesIn(history[at - 1])),
    );
    const scopes = scopesIn(granting);
    return (
      scopes && {
        clientId,
        resource,
        scopes,
        grantedBy: granting!.actor,
        grantedAt: granting!.time,
        position: granting!.position!,
      }
    );
  }

  private ledger(realmId: string, where: string, ...values: unknown[]): Promise<AnyEvent[]> {
    return this.database.query(
      `SELECT ${LEDGER_COLUMNS} FROM ledger_events WHERE realm_id = $1 AND ${where} ORDER BY position`,
      [realmId, ...values],
    );
  }

  private activity(realmId: string, where: string, ...values: unknown[]): Promise<AnyEvent[]> {
    return this.database.query(`SELECT ${EVENT_COLUMNS} FROM activity_events WHERE realm_id = $1 AND ${where}`, [
      realmId,
      ...values,
    ]);
  }
}
