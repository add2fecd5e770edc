import { ApiKeys, Devices, Groups, HelloKeys, Users } from '@keyward/directory';
import { SpentItems, type StreamType } from '@keyward/event-store';
import { Authorities, IssuedCertificates } from '@keyward/pki';
import { Clients, Hosts, Partners, RealmRecords, Resources, SigningKeys, Webhooks } from '@keyward/realms';
import { Codes, DeviceCodes, Grants, Outcomes, SessionStreams } from '@keyward/tokens';
import { Trail } from './trail.js';

/** Every kind of stream in the two logs. */
export const STREAMS: readonly StreamType[] = [
  RealmRecords,
  Hosts,
  SigningKeys,
  Clients,
  Resources,
  Partners,
  Webhooks,
  Groups,
  Users,
  Devices,
  HelloKeys,
  ApiKeys,
  Authorities,
  IssuedCertificates,
  Trail,
  SessionStreams,
  Codes,
  DeviceCodes,
  Grants,
  SpentItems,
  Outcomes,
];

export const ENTITIES = STREAMS.flatMap(({ entity }) => entity ?? []);

export const EVENT_TYPES: ReadonlySet<string> = new Set(STREAMS.flatMap(({ events }) => Object.keys(events)));
