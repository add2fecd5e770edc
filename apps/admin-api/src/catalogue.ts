import { AccessOperations } from './access/access-operations.js';
import { ClientSecretOperations } from './applications/client-secret-operations.js';
import { ItemOperations } from './applications/item-operations.js';
import { AuditOperations } from './audit/audit-operations.js';
import { FeedOperations } from './audit/feed-operations.js';
import { CertificateOperations } from './keys/certificate-operations.js';
import { SigningKeyOperations } from './keys/signing-key-operations.js';
import { MigrationOperations } from './migration/migration-operations.js';
import type { Operation } from './operation/operation.js';
import { DeviceOperations } from './people/device-operations.js';
import { SessionOperations } from './people/session-operations.js';
import { SupportOperations } from './people/support-operations.js';
import { UserOperations } from './people/user-operations.js';
import { RealmOperations } from './realms/realm-operations.js';

/** Every command and query of the admin API is in one of these. */
export const CATALOGUE: (new (...services: never[]) => { operations: Operation[] })[] = [
  AccessOperations,
  RealmOperations,
  UserOperations,
  SupportOperations,
  SessionOperations,
  DeviceOperations,
  ItemOperations,
  ClientSecretOperations,
  SigningKeyOperations,
  CertificateOperations,
  MigrationOperations,
  AuditOperations,
  FeedOperations,
];

/** For documents and schemas. These operations have no services, and cannot be run. */
export const describeOperations = (): Operation[] => CATALOGUE.flatMap((Part) => new Part().operations);
