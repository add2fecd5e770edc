import {
  CLOUD_EVENT_TYPE,
  type CloudEvent,
  type Consumer,
  orderedIdAt,
  Projections,
  typeOf,
  Vault,
} from '@keyward/event-store';
import { Clock, Database, FetchFailed, Jobs, Outbound, SECOND, type Sql, Task, toSeconds } from '@keyward/platform';
import { Webhook } from '@keyward/realms';
import { hmacSha256 } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';

export const DELIVER_WEBHOOK = new Task<{ webhookId: string; event: CloudEvent }>('deliver_webhook');

/** With graphile-worker's back-off, the last comes about a day after the first. */
const ATTEMPTS = 14;

/** Sends a realm's events to its webhooks, signed as Standard Webhooks specifies. */
@Injectable()
export class WebhookDeliveries implements Consumer {
  readonly name = 'webhooks';
  /** For each webhook whose last attempt was a slow failure, whether another is under way. */
  private readonly stalled = new Map<string, boolean>();

  constructor(
    private readonly database: Database,
    private readonly projections: Projections,
    private readonly vault: Vault,
    private readonly jobs: Jobs,
    private readonly outbound: Outbound,
    private readonly clock: Clock,
  ) {}

  wants(): boolean {
    return true;
  }

  async handle(sql: Sql, events: CloudEvent[]): Promise<void> {
    const realmId = In([...new Set(events.map(({ realmid }) => realmid))]);
    for (const webhook of await sql.manager.findBy(Webhook, { realmId })) {
      const { enabled, events: types } = webhook.settings;
      const matches = (event: CloudEvent): boolean =>
        event.realmid === webhook.realmId && (types.includes('*') || types.includes(typeOf(event)));
      for (const event of enabled ? events.filter(matches) : []) {
        await this.jobs.add(sql, DELIVER_WEBHOOK, { webhookId: webhook.id, event }, { attempts: ATTEMPTS });
      }
    }
  }

  /** Logs the attempt, and throws if there is to be another. */
  async deliver({ webhookId, event }: { webhookId: string; event: CloudEvent }, attempt: number): Promise<void> {
    const webhook = await this.projections.find(Webhook, event.realmid, webhookId);
    if (!webhook?.settings.enabled) return;
    const failure = await this.sparing(webhookId, () => this.send(webhook, event)).catch((error: unknown) => {
      if (error instanceof FetchFailed) return error;
      throw error;
    });
    const [now, outcome] = [this.clock.now(), !failure ? 'delivered' : attempt < ATTEMPTS ? 'will_retry' : 'given_up'];
    const values = [
      event.realmid,
      orderedIdAt(now),
      webhook.settings.id,
      event.id,
      typeOf(event),
      attempt,
      new Date(now),
      outcome,
      failure?.message,
    ];
    await this.database.prepared('INSERT INTO webhook_deliveries VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)', values);
    if (outcome === 'will_retry') throw failure!;
  }

  /** Newest first. */
  log(realmId: string, { after, limit }: { after?: string; limit: number }): Promise<{ id: string }[]> {
    return this.database.query(
      `SELECT id, webhook, event_id AS "eventId", type, attempt, time, outcome, error FROM webhook_deliveries
       WHERE realm_id = $1 AND ($2::uuid IS NULL OR id < $2) ORDER BY id DESC LIMIT $3`,
      [realmId, after, limit],
    );
  }

  /** An endpoint that does not answer gets one attempt at a time, so that it cannot hold all of the worker's slots. */
  private async sparing(webhookId: string, send: () => Promise<undefined>): Promise<undefined> {
    if (this.stalled.get(webhookId)) throw new FetchFailed('it was not tried, since it is not answering');
    if (this.stalled.has(webhookId)) this.stalled.set(webhookId, true);
    const start = performance.now();
    try {
      await send();
      this.stalled.delete(webhookId);
    } catch (error) {
      if (performance.now() - start > SECOND / 2) this.stalled.set(webhookId, false);
      else this.stalled.delete(webhookId);
      throw error;
    }
  }

  private async send({ realmId, settings, secretIds }: Webhook, event: CloudEvent): Promise<undefined> {
    const [body, timestamp] = [JSON.stringify(event), String(toSeconds(this.clock.now()))];
    const secrets = await Promise.all(secretIds.map((id) => this.vault.read(this.database, realmId, id)));
    const signatures = secrets.map(
      (secret) => `v1,${hmacSha256(secret, `${event.id}.${timestamp}.${body}`).toString('base64')}`,
    );
    const headers = {
      'content-type': CLOUD_EVENT_TYPE,
      'webhook-id': event.id,
      'webhook-timestamp': timestamp,
      'webhook-signature': signatures.join(' '),
    };
    await this.outbound.fetch(settings.url, { headers, body });
    return undefined;
  }
}
