import { createPublicKey, type KeyObject, randomBytes, subtle } from 'node:crypto';
import * as asn1 from 'asn1js';
import * as pkijs from 'pkijs';
import { exportPkcs8, exportSpki } from '../keys/public-key.js';
import { der, parseDer } from './asn1.js';
import { type Extension, extensions, keyIdentifier } from './extensions.js';

/** Who signs: an encoded name and its key. */
export interface Signer {
  name: Buffer;
  privateKey: KeyObject;
  /** The subject key identifier in the signer's own certificate, where another CA chose it. */
  keyId?: Buffer;
}

export interface CertificateProfile {
  subject: Buffer;
  publicKey: KeyObject;
  notBefore: Date;
  notAfter: Date;
  extensions: Extension[];
}

export interface CrlProfile {
  number: number;
  thisUpdate: Date;
  nextUpdate: Date;
  revoked: { serial: string; at: Date; reason: number }[];
}

export function toCryptoKey(key: KeyObject): Promise<CryptoKey> {
  const algorithm =
    key.asymmetricKeyType === 'ec'
      ? { name: 'ECDSA', namedCurve: 'P-256' }
      : { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
  return subtle.importKey('pkcs8', exportPkcs8(key), algorithm, false, ['sign']);
}

const toName = (name: Buffer): pkijs.RelativeDistinguishedNames =>
  new pkijs.RelativeDistinguishedNames({ schema: parseDer(name, 'the name') });

const toKeyInfo = (key: KeyObject): pkijs.PublicKeyInfo => pkijs.PublicKeyInfo.fromBER(new Uint8Array(exportSpki(key)));

const toSerial = (serial: Buffer): asn1.Integer => new asn1.Integer({ valueHex: new Uint8Array(serial) });

const toExtension = ({ id, critical, value }: Extension): pkijs.Extension =>
  new pkijs.Extension({ extnID: id, critical, extnValue: new Uint8Array(value).buffer });

/** RFC 5280 4.1.2.5: whole seconds, as UTCTime until 2049. */
function toTime(date: Date): pkijs.Time {
  const value = new Date(date.getTime() - date.getUTCMilliseconds());
  return new pkijs.Time({ type: value.getUTCFullYear() < 2050 ? 0 : 1, value });
}

const authorityKeyId = ({ keyId, privateKey }: Signer): Extension =>
  extensions.authorityKeyId(keyId ?? keyIdentifier(createPublicKey(privateKey)));

/** 126 random bits; positive and always of one length. */
function randomSerial(): Buffer {
  const serial = randomBytes(16);
  serial[0] = (serial[0]! & 0x3f) | 0x40;
  return serial;
}

export async function signCertificate(signer: Signer, profile: CertificateProfile): Promise<Buffer> {
  const keyIds = [extensions.subjectKeyId(keyIdentifier(profile.publicKey)), authorityKeyId(signer)];
  const certificate = new pkijs.Certificate({
    version: 2,
    serialNumber: toSerial(randomSerial()),
    issuer: toName(signer.name),
    subject: toName(profile.subject),
    notBefore: toTime(profile.notBefore),
    notAfter: toTime(profile.notAfter),
    subjectPublicKeyInfo: toKeyInfo(profile.publicKey),
    extensions: [...profile.extensions, ...keyIds].map(toExtension),
  });
  await certificate.sign(await toCryptoKey(signer.privateKey), 'SHA-256');
  return der(certificate.toSchema(true));
}

export function selfSign(signer: Signer, profile: Omit<CertificateProfile, 'subject' | 'publicKey'>): Promise<Buffer> {
  return signCertificate(signer, { ...profile, subject: signer.name, publicKey: createPublicKey(signer.privateKey) });
}

export async function signCrl(
  signer: Signer,
  { number, thisUpdate, nextUpdate, revoked }: CrlProfile,
): Promise<Buffer> {
  const list = (...items: Extension[]): pkijs.Extensions =>
    new pkijs.Extensions({ extensions: items.map(toExtension) });
  const entries = revoked.map(
    ({ serial, at, reason }) =>
      new pkijs.RevokedCertificate({
        userCertificate: toSerial(Buffer.from(serial, 'hex')),
        revocationDate: toTime(at),
        // RFC 5280 5.3.1: "unspecified" is left out.
        ...(reason !== 0 && { crlEntryExtensions: list(extensions.crlReason(reason)) }),
      }),
  );
  const crl = new pkijs.CertificateRevocationList({
    version: 1,
    issuer: toName(signer.name),
    thisUpdate: toTime(thisUpdate),
    nextUpdate: toTime(nextUpdate),
    crlExtensions: list(authorityKeyId(signer), extensions.crlNumber(number)),
    ...(entries.length > 0 && { revokedCertificates: entries }),
  });
  await crl.sign(await toCryptoKey(signer.privateKey), 'SHA-256');
  return der(crl.toSchema(true) as asn1.Sequence);
}

/** A PKCS#10 request for the signer's own name and key. */
export async function signCsr({ name, privateKey }: Signer): Promise<Buffer> {
  const request = new pkijs.CertificationRequest({
    subject: toName(name),
    subjectPublicKeyInfo: toKeyInfo(createPublicKey(privateKey)),
    attributes: [],
  });
  await request.sign(await toCryptoKey(privateKey), 'SHA-256');
  return der(request.toSchema(true));
}
