import { createPublicKey, generateKeyPair, type KeyObject, type KeyPairKeyObjectResult } from 'node:crypto';
import { fromBase64 } from '../encoding/base64.js';
import { ByteReader } from '../encoding/byte-reader.js';
import { parseJsonObject } from '../encoding/json.js';
import { FormatError, ifWellFormed, type InputLimits, parsing } from '../format-error.js';
import { childrenOf, contentOf, type Node, parseDer } from '../x509/asn1.js';

export interface TpmParent {
  aesBits: number;
}

export interface PublicKeyMaterial {
  key: KeyObject;
  /** Present if the key lives in a TPM. */
  tpm?: TpmParent;
}

const INTEGER = 2;
const TPM = { RSA: 0x01, AES: 0x06, SHA256: 0x0b, NULL: 0x10, VERSION_2: 2 };

function rsaKey(modulus: Buffer, exponent: Buffer): KeyObject {
  const jwk = { kty: 'RSA', n: modulus.toString('base64url'), e: exponent.toString('base64url') };
  return createPublicKey({ key: jwk, format: 'jwk' });
}

/** BCRYPT_RSAKEY_BLOB. */
function decodeRsa1(material: Buffer, what: string): PublicKeyMaterial {
  const reader = new ByteReader(material, what);
  reader.bytes(8);
  const [exponentLength, modulusLength] = [reader.littleEndian(4), reader.littleEndian(4)];
  reader.bytes(8);
  const exponent = reader.bytes(exponentLength);
  const modulus = reader.bytes(modulusLength);
  if (!reader.done) throw new FormatError(`${what} has bytes after its modulus`);
  return { key: rsaKey(modulus, exponent) };
}

/** The key blob of Windows' Platform Crypto Provider: a header, then a TPM2B_PUBLIC. */
function decodePcpm(material: Buffer, what: string): PublicKeyMaterial {
  const header = new ByteReader(material.subarray(4), what);
  const headerLength = header.littleEndian(4);
  if (header.littleEndian(4) !== TPM.VERSION_2) throw new FormatError(`${what} is not from a TPM 2.0`);
  const area = new ByteReader(new ByteReader(material.subarray(headerLength), what).sized(), what);
  if (area.bigEndian(2) !== TPM.RSA) throw new FormatError(`${what} is not an RSA key`);
  if (area.bigEndian(2) !== TPM.SHA256) throw new FormatError(`${what} does not use SHA-256 for names`);
  area.bytes(4); // attributes
  area.sized(); // policy
  const cipher = area.bigEndian(2);
  const aesBits = cipher === TPM.NULL ? 128 : area.bytes(4).readUInt16BE();
  if (![TPM.NULL, TPM.AES].includes(cipher) || ![128, 192, 256].includes(aesBits)) {
    throw new FormatError(`${what} does not protect its children with AES`);
  }
  if (area.bigEndian(2) !== TPM.NULL) area.bytes(2); // scheme, and its hash
  area.bytes(2); // key size
  const exponent = area.bytes(4);
  return { key: rsaKey(area.sized(), exponent.readUInt32BE() ? exponent : Buffer.of(1, 0, 1)), tpm: { aesBits } };
}

function decodeJwk(material: Buffer, what: string): PublicKeyMaterial {
  const { n, e, ...others } = parseJsonObject(material, what);
  if (['d', 'p', 'q', 'dp', 'dq', 'qi'].some((name) => name in others))
    throw new FormatError(`${what} is not a public key`);
  if (typeof n !== 'string' || typeof e !== 'string') throw new FormatError(`${what} is not an RSA key`);
  return { key: rsaKey(fromBase64(n, what), fromBase64(e, what)) };
}

/** Both public forms have two members. A private key has more, and must not pass: the material is stored as it came. */
function decodeDer(key: Buffer, what: string): PublicKeyMaterial {
  const members = childrenOf(ifWellFormed(() => parseDer(key, what, undefined, 16)));
  if (members.length > 2) throw new FormatError(`${what} is not a public key`);
  const [first, second] = members as [Node, Node];
  const isPkcs1 = members.every(({ idBlock }) => idBlock.tagNumber === INTEGER);
  return {
    key: isPkcs1 ? rsaKey(contentOf(first), contentOf(second)) : createPublicKey({ key, format: 'der', type: 'spki' }),
  };
}

/** Reads an RSA public key in any form that devices send: RSA1, PCPM, PKCS#1, SubjectPublicKeyInfo or JWK. */
export function decodePublicKey(material: Buffer, what: string): PublicKeyMaterial {
  const magic = material.toString('latin1', 0, 4);
  const decode =
    magic === 'RSA1' ? decodeRsa1 : magic === 'PCPM' ? decodePcpm : magic[0] === '{' ? decodeJwk : decodeDer;
  const decoded = parsing(`${what} is not an RSA public key`, () => decode(material, what));
  if (decoded.key.asymmetricKeyType !== 'rsa') throw new FormatError(`${what} is not an RSA key`);
  return decoded;
}

/** Not by way of a JWK: for a huge key Node 24 then leaves an error behind, which fails its next unrelated import of a key. */
function rsaNumbers(key: KeyObject): { modulus: Buffer; exponent: Buffer } {
  const [modulus, exponent] = childrenOf(parseDer(key.export({ type: 'pkcs1', format: 'der' }), 'the key'))
    .map(contentOf)
    .map((bytes) => (bytes[0] === 0 ? bytes.subarray(1) : bytes));
  return { modulus: modulus!, exponent: exponent! };
}

export function encodeRsa1(key: KeyObject): Buffer {
  const { modulus, exponent } = rsaNumbers(key);
  const header = Buffer.alloc(24);
  header.write('RSA1');
  [modulus.length * 8, exponent.length, modulus.length].forEach((value, at) => header.writeUInt32LE(value, 4 + 4 * at));
  return Buffer.concat([header, exponent, modulus]);
}

/** Refuses a key that is too weak to trust or too costly to use. */
export function requireSoundRsaKey(key: KeyObject, what: string, { minRsaBits, maxRsaBits }: InputLimits): void {
  if (key.asymmetricKeyType !== 'rsa') throw new FormatError(`${what} is not an RSA key`);
  const { modulus, exponent } = rsaNumbers(key);
  const bits = modulus.length * 8 - (Math.clz32(modulus[0] ?? 0) - 24);
  if (bits < minRsaBits || bits > maxRsaBits) {
    throw new FormatError(`${what} has ${Math.max(bits, 0)} bits, and the limit is ${minRsaBits} to ${maxRsaBits}`);
  }
  const e = exponent.length > 0 && exponent.length <= 4 ? exponent.readUIntBE(0, exponent.length) : 0;
  if (e < 3 || e % 2 === 0 || modulus.at(-1)! % 2 === 0) throw new FormatError(`${what} is not a usable RSA key`);
}

export function generateRsaKey(modulusLength = 2048): Promise<KeyPairKeyObjectResult> {
  return new Promise((resolve, reject) =>
    generateKeyPair('rsa', { modulusLength }, (error, publicKey, privateKey) =>
      error ? reject(error) : resolve({ publicKey, privateKey }),
    ),
  );
}

export const exportSpki = (key: KeyObject): Buffer => key.export({ type: 'spki', format: 'der' });
export const exportPkcs8 = (key: KeyObject): Buffer => key.export({ type: 'pkcs8', format: 'der' });
export const exportPrivatePem = (key: KeyObject): string => key.export({ type: 'pkcs8', format: 'pem' }).toString();
