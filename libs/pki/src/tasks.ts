import type { DeviceDescription } from '@keyward/directory';
import type { Origin } from '@keyward/event-store';
import { Task } from '@keyward/platform';
import type { AuthorityPurpose } from './authorities/authority.js';

/** The input of every task for which a request waits. Keys and certificates travel as DER in base64. */
export interface Order {
  by: Omit<Origin, 'realmId'>;
}

/** What the gate approved. The worker checks, under the ledger's lock, that it still holds. */
export interface CertificateOrder extends Order {
  userId: string;
  userEpoch: number;
  signInId: string;
  grantIds: string[];
  clientId: string;
  resource: string;
  publicKey: string;
}

export interface DeviceOrder extends CertificateOrder {
  transportKey: string;
  description: DeviceDescription;
}

export interface LogonOrder extends CertificateOrder {
  profile: 'hello' | 'logon';
  /** The Hello key that is being certified, or with which the user signed in. */
  helloKeyId: string | null;
  deviceId: string | null;
}

export const JOIN_DEVICE = new Task<DeviceOrder, { certificate: string }>('join_device');
export const ISSUE_LOGON_CERTIFICATE = new Task<LogonOrder, { chain: string[] }>('issue_logon_certificate');
export const ENSURE_AUTHORITIES = new Task<Order>('ensure_authorities');
export const ROLL_OVER = new Task<Order & { purpose: AuthorityPurpose; subordinate: boolean }, { id: string }>(
  'roll_over',
);
export const RENEW_CRL = new Task<Order & { authorityId: string }>('renew_crl');

/** Nobody waits for this one. */
export const CREATE_AUTHORITIES = new Task<Origin>('create_authorities');
