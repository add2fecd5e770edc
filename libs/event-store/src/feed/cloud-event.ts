import { z } from 'zod';
import type { AnyEvent } from './outbox.js';

/** CloudEvents 1.0, in JSON. It leaves out the personal fields, even sealed, so erasing a user needs nothing of Kafka. */
export const cloudEvent = z.object({
  specversion: z.literal('1.0'),
  id: z.guid(),
  source: z.string(),
  type: z.string().startsWith('keyward.'),
  subject: z.string(),
  time: z.iso.datetime(),
  datacontenttype: z.literal('application/json'),
  data: z.record(z.string(), z.unknown()),
  realmid: z.guid(),
  log: z.enum(['ledger', 'activity']),
  streamversion: z.int(),
  schemaversion: z.int(),
  actor: z.string(),
  requestid: z.string(),
  /** Text, since a CloudEvents integer has only 32 bits. */
  position: z.string().optional(),
  hash: z.string().optional(),
});

export type CloudEvent = z.output<typeof cloudEvent>;

export const CLOUD_EVENT_TYPE = 'application/cloudevents+json';

export const typeOf = ({ type }: CloudEvent): string => type.slice('keyward.'.length);

export function toCloudEvent(event: AnyEvent): CloudEvent {
  return {
    specversion: '1.0',
    id: event.id,
    source: `/realms/${event.realmId}`,
    type: `keyward.${event.type}`,
    subject: `${event.streamType}/${event.streamId}`,
    time: event.time,
    datacontenttype: 'application/json',
    data: event.data,
    realmid: event.realmId,
    log: event.position ? 'ledger' : 'activity',
    streamversion: event.version,
    schemaversion: event.schemaVersion,
    actor: event.actor,
    requestid: event.requestId,
    position: event.position?.toString(),
    hash: event.hash,
  };
}
