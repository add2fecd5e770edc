import { sha256 } from '../crypto/digest.js';
import { ByteReader } from '../encoding/byte-reader.js';
import { guidFromWindowsBytes, guidToWindowsBytes } from '../encoding/guid.js';
import { FormatError } from '../format-error.js';

export const KeyUsage = { hello: 1, transport: 2 } as const;

const VERSION = 0x200;
const Entry = { id: 1, hash: 2, material: 3, usage: 4, source: 5, device: 6, custom: 7, lastUse: 8, created: 9 };
const SOURCE_ENTRA = 1;
const FILETIME_EPOCH_MS = 11_644_473_600_000n;
const DOTNET_EPOCH_MS = 62_135_596_800_000n;

export interface KeyCredential {
  keyId: Buffer;
  material: Buffer;
  usage: number;
  source: number;
  deviceId?: string;
  customInformation?: Buffer;
  created?: Date;
}

export interface NewKeyCredential {
  material: Buffer;
  usage: number;
  deviceId: string;
  flags: number;
  filetime: bigint;
}

export const toFiletime = (ms: number): bigint => (BigInt(ms) + FILETIME_EPOCH_MS) * 10_000n;

function entry(id: number, value: Buffer): Buffer {
  return Buffer.concat([Buffer.of(value.length & 0xff, value.length >> 8, id), value]);
}

/** KEYCREDENTIALLINK_BLOB, MS-ADTS 2.2.20. */
export function encodeKeyCredential({ material, usage, deviceId, flags, filetime }: NewKeyCredential): Buffer {
  if (material.length > 0xffff) throw new FormatError('the key is longer than the limit of 65535 bytes');
  const time = Buffer.alloc(8);
  time.writeBigUInt64LE(filetime);
  const hashed = Buffer.concat([
    entry(Entry.material, material),
    entry(Entry.usage, Buffer.of(usage)),
    entry(Entry.source, Buffer.of(0)),
    entry(Entry.device, guidToWindowsBytes(deviceId)),
    entry(Entry.custom, Buffer.of(1, flags)),
    entry(Entry.lastUse, time),
    entry(Entry.created, time),
  ]);
  const version = Buffer.alloc(4);
  version.writeUInt32LE(VERSION);
  return Buffer.concat([version, entry(Entry.id, sha256(material)), entry(Entry.hash, sha256(hashed)), hashed]);
}

/** Keys that came from Entra count .NET ticks, with the kind of time in the top two bits. */
function readTime(bytes: Buffer, source: number): Date {
  const ticks = bytes.readBigUInt64LE();
  const fromEntra = source === SOURCE_ENTRA;
  const ms = (fromEntra ? BigInt.asUintN(62, ticks) : ticks) / 10_000n;
  return new Date(Number(ms - (fromEntra ? DOTNET_EPOCH_MS : FILETIME_EPOCH_MS)));
}

/** KeyHash is not checked: directories hold working keys whose hash a tool wrote wrongly. */
export function decodeKeyCredential(blob: Buffer): KeyCredential {
  const reader = new ByteReader(blob, 'the key credential');
  if (reader.littleEndian(4) !== VERSION) throw new FormatError('the key credential is not of version 2');
  const entries = new Map<number, Buffer>();
  while (!reader.done) {
    const [length, id] = [reader.littleEndian(2), reader.littleEndian(1)];
    if (entries.has(id)) throw new FormatError(`the key credential repeats entry ${id}`);
    entries.set(id, reader.bytes(length));
  }
  const [keyId, material, usage] = [entries.get(Entry.id), entries.get(Entry.material), entries.get(Entry.usage)?.[0]];
  if (!keyId || !material || usage === undefined) {
    throw new FormatError('the key credential lacks its KeyID, KeyMaterial or KeyUsage');
  }
  const source = entries.get(Entry.source)?.[0] ?? 0;
  const [device, created] = [entries.get(Entry.device), entries.get(Entry.created)];
  return {
    keyId,
    material,
    usage,
    source,
    deviceId: device?.length === 16 ? guidFromWindowsBytes(device) : undefined,
    customInformation: entries.get(Entry.custom),
    created: created?.length === 8 ? readTime(created, source) : undefined,
  };
}

/** The value of msDS-KeyCredentialLink, MS-KPP 2.3.1. */
export function toDnBinary(blob: Buffer, ownerDn: string): string {
  return `B:${blob.length * 2}:${blob.toString('hex').toUpperCase()}:${ownerDn}`;
}

/** The blob in such a value. The owner's DN may hold colons, and is not read. Spaces come from untidy folding. */
export function fromDnBinary(value: string): Buffer {
  const [, digits, hex = ''] = /^B:(\d{1,6}):([\da-f]*):/i.exec(value.replaceAll(' ', '')) ?? [];
  if (Number(digits) !== hex.length || hex.length % 2 !== 0)
    throw new FormatError('a key credential is not of the form B:count:hex:DN, or is cut short');
  return Buffer.from(hex, 'hex');
}
