import { Devices, Groups, HelloKeys, Users } from '@keyward/directory';
import { SpentItems, type StreamType } from '@keyward/event-store';
import { Authorities, IssuedCertificates } from '@keyward/pki';
import { Clients, Hosts, Partners, RealmRecords, Resources, SigningKeys } from '@keyward/realms';
import { Codes, DeviceCodes, Grants, Outcomes, SessionStreams } from '@keyward/tokens';

/** Every kind of stream in the two logs. */
export const STREAMS: readonly StreamType[] = [
  RealmRecords,
  Hosts,
  SigningKeys,
  Clients,
  Resources,
  Partners,
  Groups,
  Users,
  Devices,
  HelloKeys,
  Authorities,
  IssuedCertificates,
  SessionStreams,
  Codes,
  DeviceCodes,
  Grants,
  SpentItems,
  Outcomes,
];

export const ENTITIES = STREAMS.flatMap(({ entity }) => entity ?? []);
