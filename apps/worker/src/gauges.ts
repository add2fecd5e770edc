import { X509Certificate } from 'node:crypto';
import { Outbox } from '@keyward/event-store';
import { Clock, Database, Memo, Metrics, MINUTE, type Readings, SECOND } from '@keyward/platform';
import { Injectable, type OnModuleInit } from '@nestjs/common';

const CERTIFICATES = {
  signing_key:
    'SELECT DISTINCT ON (realm_id, algorithm) certificate AS der FROM signing_keys ORDER BY realm_id, algorithm, signs_from DESC',
  ca: "SELECT unnest(chain) AS der FROM authorities WHERE status = 'issuing'",
};

/** The state of the whole installation. Every worker reports the same values. */
@Injectable()
export class Gauges implements OnModuleInit {
  private readonly expiries = new Memo<number>(2, MINUTE);

  constructor(
    private readonly metrics: Metrics,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  onModuleInit(): void {
    const { metrics, database } = this;
    const counted = (text: string) => (): Promise<Readings> => database.query(`SELECT count(*) AS value FROM ${text}`);
    metrics.gauge('outbox_events', 'Events that wait to be relayed or sealed.', ['reader'], async () =>
      (await this.outbox.backlog()).map(({ reader, events }) => ({ labels: { reader }, value: events })),
    );
    metrics.gauge('outbox_lag_seconds', 'The age of the oldest of them.', ['reader'], async () =>
      (await this.outbox.backlog()).map(({ reader, oldest }) => ({
        labels: { reader },
        value: oldest ? -this.secondsUntil(+oldest) : 0,
      })),
    );
    metrics.gauge('dead_events', 'Events that were set aside.', [], counted('dead_events'));
    metrics.gauge(
      'signing_queue',
      'Requests that wait for the worker to sign.',
      [],
      counted('job_requests WHERE outcome IS NULL AND deadline > now()'),
    );
    metrics.gauge(
      'expiry_seconds',
      'The time left to the signing key, CA and CRL that expire first.',
      ['kind'],
      async () => {
        const [crl] = await database.query<{ first: Date | null }>('SELECT min(expires_at) AS first FROM crls');
        const times = {
          signing_key: await this.firstExpiry('signing_key'),
          ca: await this.firstExpiry('ca'),
          crl: crl!.first?.getTime() ?? Infinity,
        };
        return Object.entries(times).map(([kind, time]) => ({ labels: { kind }, value: this.secondsUntil(time) }));
      },
    );
  }

  private secondsUntil(time: number): number {
    return Math.round((time - this.clock.now()) / SECOND);
  }

  private firstExpiry(kind: keyof typeof CERTIFICATES): Promise<number> {
    return this.expiries.get(kind, async () => {
      const rows = await this.database.query<{ der: string }>(CERTIFICATES[kind]);
      return rows.reduce(
        (first, { der }) => Math.min(first, Date.parse(new X509Certificate(Buffer.from(der, 'base64')).validTo)),
        Infinity,
      );
    });
  }
}
