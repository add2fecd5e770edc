import * as asn1 from 'asn1js';
import { DEFAULT_LIMITS, FormatError } from '../format-error.js';

export type Node = asn1.AsnType;

export const der = (node: Node): Buffer => Buffer.from(node.toBER());
export const sequence = (...value: Node[]): asn1.Sequence => new asn1.Sequence({ value });
export const set = (...value: Node[]): asn1.Set => new asn1.Set({ value });
export const oid = (value: string): Node => new asn1.ObjectIdentifier({ value });
export const integer = (value: number): Node => new asn1.Integer({ value });
export const octets = (bytes: Uint8Array): Node => new asn1.OctetString({ valueHex: new Uint8Array(bytes) });
export const utf8 = (value: string): Node => new asn1.Utf8String({ value });

/** A context-specific tag around other values. */
export function tagged(tagNumber: number, ...value: Node[]): Node {
  return new asn1.Constructed({ idBlock: { tagClass: 3, tagNumber }, value });
}

/** A context-specific tag on plain bytes. */
export function taggedBytes(tagNumber: number, bytes: Uint8Array): Node {
  return new asn1.Primitive({ idBlock: { tagClass: 3, tagNumber }, valueHex: new Uint8Array(bytes) });
}

export function parseDer(
  bytes: Uint8Array,
  what: string,
  maxNesting = DEFAULT_LIMITS.maxNesting,
  maxNodes = bytes.length + 1,
): Node {
  const options = { maxDepth: maxNesting, maxNodes, parseEmbedded: false, requireFullInput: true };
  const { offset, result } = asn1.fromBER(new Uint8Array(bytes), options);
  if (offset !== -1) return result;
  throw new FormatError(
    /depth/i.test(result.error) ? `${what} is nested deeper than the limit of ${maxNesting}` : `${what} is not ASN.1`,
  );
}

/** Parsing ASN.1 is slow, and a certificate is parsed before its sender is known. */
export function requireShort(bytes: Uint8Array, what: string, limit: number): void {
  if (bytes.length > limit) throw new FormatError(`${what} is longer than the limit of ${limit} bytes`);
}

export function childrenOf(node: Node | undefined): Node[] {
  return node instanceof asn1.Constructed ? node.valueBlock.value : [];
}

/** A parsed value's bytes as they came, with its tag and length. */
export const rawOf = (node: Node): Buffer => Buffer.from(node.valueBeforeDecodeView);

/** A parsed value's bytes without its tag and length. */
export function contentOf(node: Node): Buffer {
  return rawOf(node).subarray(node.idBlock.blockLength + node.lenBlock.blockLength);
}

export function oidOf(node: Node | undefined): string | undefined {
  return node instanceof asn1.ObjectIdentifier ? node.getValue() : undefined;
}

export function hasTag(node: Node, tagNumber: number): boolean {
  return node.idBlock.tagClass === 3 && node.idBlock.tagNumber === tagNumber;
}
