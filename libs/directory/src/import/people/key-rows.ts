import { line, parseInput } from '@keyward/platform';
import {
  decodeKeyCredential,
  decodePublicKey,
  FormatError,
  fromDnBinary,
  type InputLimits,
  isGuid,
  type KeyCredential,
  KeyUsage,
  requireSoundRsaKey,
} from '@keyward/wire';
import { z } from 'zod';
import { Row } from '../files/row.js';
import { InvalidRow, UnusedRow } from '../report.js';
import { enabledOf } from './account-state.js';
import { type DeviceEntry, type Entry, guidIn, type KeyEntry, sidsIn } from './entries.js';

const IDENTITY = /^X509:<SHA1-TP-PUBKEY>([\da-f]{40})\+?([a-z\d+/]{43}=)$/i;
const label = line().default('');
const described = z.object({ displayName: label, osType: label, osVersion: label });

/** One value of msDS-KeyCredentialLink, with a key that a device could register today. */
function credentialOf(value: string, usage: number, limits: InputLimits): KeyCredential & { blob: string } {
  const blob = fromDnBinary(value);
  const credential = decodeKeyCredential(blob);
  if (credential.usage !== usage)
    throw new UnusedRow(`a key has the usage ${credential.usage}, and only ${usage} is imported`);
  try {
    requireSoundRsaKey(decodePublicKey(credential.material, 'a key').key, 'a key', limits);
  } catch (error) {
    throw error instanceof FormatError ? new UnusedRow(error.message) : error;
  }
  return { ...credential, blob: blob.toString('base64') };
}

export function helloKeyOf(value: string, limits: InputLimits): Pick<KeyEntry, 'deviceId' | 'keyCredential'> {
  const { deviceId, blob } = credentialOf(value, KeyUsage.hello, limits);
  if (!deviceId) throw new UnusedRow('a Hello key names no device');
  return { deviceId, keyCredential: blob };
}

/** An msDS-Device object, MS-DVRJ 3.1.5.1.1.3. */
export function deviceOf(row: Row, limits: InputLimits): Omit<DeviceEntry, keyof Entry> {
  const id = guidIn(row, 'deviceId') ?? row.one('cn')?.toLowerCase();
  if (!id || !isGuid(id)) throw new InvalidRow('the device has no msDS-DeviceID');
  // The specification shows a plus between the two digests, which AD FS does not write.
  const altSecurityIdentities = row.all('identities').flatMap((value) => {
    const [, thumbprint, keyHash] = IDENTITY.exec(value) ?? [];
    return thumbprint ? `X509:<SHA1-TP-PUBKEY>${thumbprint.toUpperCase()}${keyHash}` : [];
  });
  if (altSecurityIdentities.length === 0)
    throw new UnusedRow('the device has no certificate in altSecurityIdentities, so it must join again');
  const [key, other] = row
    .all('keys')
    .filter((value) => decodeKeyCredential(fromDnBinary(value)).usage === KeyUsage.transport);
  if (!key) throw new UnusedRow('the device has no transport key in msDS-KeyCredentialLink, so it must join again');
  if (other) throw new InvalidRow('the device has two transport keys, and it is not known which it holds');
  return {
    id,
    description: parseInput(described, {
      displayName: row.one('displayName'),
      osType: row.one('osType'),
      osVersion: row.one('osVersion'),
    }),
    enabled: enabledOf(row),
    ownerSid: [...sidsIn(row, 'owner'), ...sidsIn(row, 'registeredUsers')][0],
    altSecurityIdentities: [...new Set(altSecurityIdentities)].sort(),
    keyCredential: credentialOf(key, KeyUsage.transport, limits).blob,
  };
}
