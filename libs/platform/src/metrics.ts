import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';

export type Readings = { labels?: Record<string, string>; value: number }[];

/** This process's Prometheus metrics. No label holds a realm or a user, so their number is bounded. */
@Injectable()
export class Metrics {
  readonly registry = new Registry();

  readonly requests = new Histogram({
    name: 'keyward_request_seconds',
    help: 'Requests, and the time that they took.',
    labelNames: ['route', 'status'],
    buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
    registers: [this.registry],
  });

  readonly refusals = new Counter({
    name: 'keyward_refusals_total',
    help: 'Refusals, by error code.',
    labelNames: ['error'],
    registers: [this.registry],
  });

  /** A gauge that is read at each scrape. If the reading fails, the gauge is absent and the others are still served. */
  gauge(name: string, help: string, labelNames: string[], read: () => Promise<Readings>): void {
    const gauge: Gauge = new Gauge({
      name: `keyward_${name}`,
      help,
      labelNames,
      registers: [this.registry],
      collect: async () => {
        const readings = await read().catch(() => []);
        gauge.reset();
        gauge.remove({});
        for (const { labels = {}, value } of readings) gauge.set(labels, value);
      },
    });
  }
}
