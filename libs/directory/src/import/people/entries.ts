import { foldCase } from '@keyward/platform';
import { formatDn, formatSid, guidFromWindowsBytes, ifWellFormed, isGuid, parseDn } from '@keyward/wire';
import type { DeviceDescription } from '../../devices/device.js';
import { sid } from '../../groups/group.js';
import type { Profile } from '../../users/profile.js';
import type { Field } from '../files/columns.js';
import { Row } from '../files/row.js';
import { InvalidRow, type Place } from '../report.js';

/** A row in the form that is kept between the passes of an import. */
export interface Entry {
  at: Place;
  /** Its number among all rows. A user's Hello keys have the user's. */
  serial: number;
}

export interface Member {
  dn?: string;
  /** DNs or names. Absent if the export lost them. */
  memberOf?: string[];
}

export interface UserEntry extends Entry, Member {
  profile: Partial<Profile>;
  /** The fields that a blank does not clear, since the export lost them. */
  lost: string[];
  /** Stands in for a display name. */
  commonName?: string;
  enabled?: boolean;
  hasExpired?: true;
  primaryGroupSid?: string;
}

export interface GroupEntry extends Entry, Member {
  name: string;
  sid?: string;
  /** Keys of DNs. */
  members: string[];
  hasAllMembers: boolean;
}

export interface DeviceEntry extends Entry {
  id: string;
  description: DeviceDescription;
  enabled?: boolean;
  ownerSid?: string;
  altSecurityIdentities: string[];
  keyCredential: string;
}

export interface KeyEntry extends Entry {
  owner: Pick<Partial<Profile>, 'guid' | 'upn' | 'samAccountName'>;
  deviceId: string;
  keyCredential: string;
}

/** One spelling for each DN. */
export const normalDn = (dn: string): string => formatDn(parseDn(dn));

export const dnKeyOf = (dn: string): string | undefined => ifWellFormed(() => foldCase(normalDn(dn)));

export function guidIn(row: Row, field: Field): string | undefined {
  const text = row.one(field, (bytes) => (bytes.length === 16 ? guidFromWindowsBytes(bytes) : bytes.toString()));
  const guid = text?.replace(/^\{(.*)\}$/, '$1').toLowerCase();
  if (guid !== undefined && !isGuid(guid)) throw new InvalidRow(`${row.nameOf(field)} is not a GUID`);
  return guid;
}

export function sidsIn(row: Row, field: Field): string[] {
  const texts = row.all(field, (bytes) => ifWellFormed(() => formatSid(bytes)) ?? bytes.toString());
  const sids = [...new Set(texts.map((text) => text.toUpperCase()))];
  if (sids.some((each) => !sid.safeParse(each).success)) throw new InvalidRow(`${row.nameOf(field)} is not a SID`);
  if (field === 'sid' && sids.length > 1) throw new InvalidRow(`${row.nameOf(field)} has two different values`);
  return sids;
}
