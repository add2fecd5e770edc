import { createHmac, privateDecrypt } from 'node:crypto';
import * as wire from '@keyward/wire';
import { rsaKey } from '../support/basics.js';
import { vectors } from '../support/outside.js';

const hex = (text) => Buffer.from(text, 'hex');

test('key derivation agrees with MSAL and NIST', () => {
  const { labelled, nist } = vectors('kdf');
  for (const { keyHex, label, contextHex, derivedHex } of labelled)
    expect(wire.labelledKdf(hex(keyHex), label, hex(contextHex))).toEqual(hex(derivedHex));
  for (const { keyHex, fixedInputHex, bits, derivedHex } of nist.cases)
    expect(wire.counterKdf(hex(keyHex), hex(fixedInputHex), bits)).toEqual(hex(derivedHex));
  const [{ keyHex, contextHex, message, hs256Base64url }] = labelled;
  expect(
    createHmac('sha256', wire.deriveKey(hex(keyHex), hex(contextHex)))
      .update(message)
      .digest('base64url'),
  ).toBe(hs256Base64url);
});

test("another broker's version 2 requests verify, and only with their session key", () => {
  const { sessionKeyHex, requests } = vectors('kdf-v2');
  const verdicts = Object.values(requests).map((text) =>
    [hex(sessionKeyHex), Buffer.alloc(32)].map((key) => new wire.SignedJwt(text, 'it').isSignedWithSessionKey(key)),
  );
  expect(verdicts).toEqual([
    [true, false],
    [true, false],
  ]);
});

test('real key credentials are read, and one is written byte for byte', () => {
  const { parse, build } = vectors('key-credential');
  expect(parse).toHaveLength(9);
  for (const { blobHex, parsed } of parse) {
    const read = wire.decodeKeyCredential(hex(blobHex));
    expect([read.keyId.toString('base64'), read.material.length, read.usage, read.source]).toEqual([
      parsed.keyIdBase64,
      parsed.materialLength,
      parsed.usage,
      parsed.source,
    ]);
    expect([
      read.deviceId ?? null,
      read.customInformation?.toString('hex') ?? null,
      read.created.toISOString(),
    ]).toEqual([parsed.deviceId, parsed.customKeyInfoHex, `${parsed.created.slice(0, 23)}Z`]);
    if (parsed.materialFormat === 'FIDO-JSON') continue;
    const { key, tpm } = wire.decodePublicKey(read.material, 'the key');
    expect([Buffer.from(key.export({ format: 'jwk' }).n, 'base64url').toString('hex'), !!tpm]).toEqual([
      parsed.modulusHex,
      parsed.materialFormat === 'PCPM',
    ]);
  }
  const blob = wire.encodeKeyCredential({
    material: hex(build.keyMaterialHex),
    usage: build.usage,
    deviceId: build.deviceId,
    flags: hex(build.customKeyInfoHex)[1],
    filetime: BigInt(build.filetime),
  });
  expect(blob).toEqual(hex(build.expectedBlobHex));
});

test('the join example of MS-DVRJ: its CSR, transport key, certificate and chain', () => {
  const example = vectors('device-join');
  const certificate = new wire.Certificate(Buffer.from(example.certificateBase64, 'base64'));
  expect(wire.verifiedKeyOfCsr(example.csrBase64, wire.DEFAULT_LIMITS).equals(certificate.publicKey)).toBe(true);
  const transportKey = Buffer.from(example.transportKeyBase64, 'base64');
  expect(wire.encodeRsa1(wire.decodePublicKey(transportKey, 'the key').key)).toEqual(transportKey);
  expect([certificate.thumbprint, certificate.altSecurityIdentity]).toEqual([
    example.thumbprint,
    example.altSecurityIdentityComputed,
  ]);
  const { id, value } = wire.extensions.registrationGuid(2, example.deviceId);
  expect(value).toEqual(hex(example.extensionValuesHex[id]));
  expect(wire.encodeCertificateChain([certificate.der]).toString('base64')).toBe(example.certsOnlyCmsBase64);
});

test('the SID extension', () => {
  const { sid, valueHex } = vectors('sid-extension');
  expect(wire.extensions.sid(sid).value).toEqual(hex(valueHex));
});

test('the TPM duplication blob', () => {
  const vector = vectors('tpm-duplicate');
  const header = hex('5043504d0c00000002000000');
  const { tpm } = wire.decodePublicKey(Buffer.concat([header, hex(vector.parentTpm2bPublicHex)]), 'the key');
  const { publicKey, privateKey } = rsaKey('parent');
  const blob = wire.duplicateForTpm(hex(vector.sessionKeyHex), publicKey, tpm, {
    seed: hex(vector.seedHex),
    blind: hex(vector.blindHex),
  });
  expect(blob.subarray(258)).toEqual(hex(vector.tpm2bPrivateHex + vector.tpm2bPublicHex));
  expect(
    privateDecrypt(
      { key: privateKey, oaepHash: 'sha256', oaepLabel: Buffer.from('DUPLICATE\0') },
      blob.subarray(2, 258),
    ),
  ).toEqual(hex(vector.seedHex));
  expect(wire.deriveKey(hex(vector.sessionKeyHex), hex(vector.ctxHex))).toEqual(hex(vector.derivedKeyFromTpmHex));
});
