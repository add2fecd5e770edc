import type { KeyObject } from 'node:crypto';
import * as asn1 from 'asn1js';
import { thumbprint } from '../crypto/digest.js';
import { guidToWindowsBytes } from '../encoding/guid.js';
import { exportSpki } from '../keys/public-key.js';
import {
  childrenOf,
  contentOf,
  der,
  integer,
  type Node,
  octets,
  oid,
  parseDer,
  sequence,
  tagged,
  taggedBytes,
  utf8,
} from './asn1.js';

export const Oid = {
  subjectKeyId: '2.5.29.14',
  keyUsage: '2.5.29.15',
  alternativeNames: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  crlNumber: '2.5.29.20',
  crlReason: '2.5.29.21',
  nameConstraints: '2.5.29.30',
  crlAddresses: '2.5.29.31',
  policies: '2.5.29.32',
  authorityKeyId: '2.5.29.35',
  extendedKeyUsage: '2.5.29.37',
  anyPurpose: '2.5.29.37.0',
  authorityAccess: '1.3.6.1.5.5.7.1.1',
  serverAuth: '1.3.6.1.5.5.7.3.1',
  clientAuth: '1.3.6.1.5.5.7.3.2',
  caIssuers: '1.3.6.1.5.5.7.48.2',
  smartCardLogon: '1.3.6.1.4.1.311.20.2.2',
  upn: '1.3.6.1.4.1.311.20.2.3',
  security: '1.3.6.1.4.1.311.25.2',
  objectSid: '1.3.6.1.4.1.311.25.2.1',
  deviceRegistration: '1.2.840.113556.1.5.284',
} as const;

export const Usage = { digitalSignature: 0x80, keyEncipherment: 0x20, signCertificates: 0x04, signCrls: 0x02 } as const;

export interface Extension {
  id: string;
  critical: boolean;
  value: Buffer;
}

const extension = (id: string, critical: boolean, value: Node): Extension => ({ id, critical, value: der(value) });
const uri = (url: string): Node => taggedBytes(6, Buffer.from(url));
const otherName = (id: string, value: Node): Node => tagged(0, oid(id), tagged(0, value));

/** RFC 5280 4.2.1.2, method 1. */
export function keyIdentifier(key: KeyObject): Buffer {
  const bits = childrenOf(parseDer(exportSpki(key), 'the key'))[1]!;
  return thumbprint(contentOf(bits).subarray(1));
}

export const extensions = {
  endEntity: (): Extension => extension(Oid.basicConstraints, true, sequence()),

  /** A CA that signs only end-entity certificates. */
  authority: (): Extension =>
    extension(Oid.basicConstraints, true, sequence(new asn1.Boolean({ value: true }), integer(0))),

  keyUsage: (bits: number): Extension =>
    extension(
      Oid.keyUsage,
      true,
      new asn1.BitString({ valueHex: Uint8Array.of(bits), unusedBits: 31 - Math.clz32(bits & -bits) }),
    ),

  purposes: (ids: string[], critical = false): Extension =>
    extension(Oid.extendedKeyUsage, critical, sequence(...ids.map(oid))),

  subjectKeyId: (id: Buffer): Extension => extension(Oid.subjectKeyId, false, octets(id)),

  authorityKeyId: (id: Buffer): Extension => extension(Oid.authorityKeyId, false, sequence(taggedBytes(0, id))),

  hostNames: (names: string[], addresses: Uint8Array[]): Extension =>
    extension(
      Oid.alternativeNames,
      false,
      sequence(...names.map((name) => taggedBytes(2, Buffer.from(name))), ...addresses.map((ip) => taggedBytes(7, ip))),
    ),

  upn: (upn: string): Extension => extension(Oid.alternativeNames, false, sequence(otherName(Oid.upn, utf8(upn)))),

  /** MS-WCCE 2.2.2.7.7.4. The SID is text. */
  sid: (sid: string): Extension =>
    extension(Oid.security, false, sequence(otherName(Oid.objectSid, octets(Buffer.from(sid))))),

  crlAddress: (url: string): Extension =>
    extension(Oid.crlAddresses, false, sequence(sequence(tagged(0, tagged(0, uri(url)))))),

  issuerAddress: (url: string): Extension =>
    extension(Oid.authorityAccess, false, sequence(sequence(oid(Oid.caIssuers), uri(url)))),

  /** MS-DVRJ 3.1.5.1.1.3. The long-form length is not DER, but it is what Windows issues and clients slice. */
  registrationGuid: (arc: 1 | 2 | 3 | 4, guid: string): Extension => ({
    id: `${Oid.deviceRegistration}.${arc}`,
    critical: false,
    value: Buffer.concat([Buffer.of(0x04, 0x81, 0x10), guidToWindowsBytes(guid)]),
  }),

  crlNumber: (value: number): Extension => extension(Oid.crlNumber, false, integer(value)),

  crlReason: (value: number): Extension => extension(Oid.crlReason, false, new asn1.Enumerated({ value })),
};
