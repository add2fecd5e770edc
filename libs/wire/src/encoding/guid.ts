/** It sorts before every other. */
export const NIL_GUID = '00000000-0000-0000-0000-000000000000';

export function isGuid(text: string): boolean {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);
}

/** The first 16 bytes, in the order given, as a GUID. */
export function formatGuid(bytes: Buffer): string {
  return bytes.toString('hex', 0, 16).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Windows stores the first three groups of a GUID little-endian. */
function swapGroups(bytes: Buffer): Buffer {
  bytes.subarray(0, 4).reverse();
  bytes.subarray(4, 8).swap16();
  return bytes;
}

export function guidToWindowsBytes(guid: string): Buffer {
  return swapGroups(Buffer.from(guid.replaceAll('-', ''), 'hex'));
}

export function guidFromWindowsBytes(bytes: Buffer): string {
  return formatGuid(swapGroups(Buffer.from(bytes)));
}
