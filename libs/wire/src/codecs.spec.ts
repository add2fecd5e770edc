import { createPublicKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { bytes, damaged, expectTotal, text, textOf } from '../../../test/support/properties.js';
import * as wire from './index.js';

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const signer = { name: wire.encodeName([['CN', 'test']]), privateKey };
const validity = { notBefore: new Date('2026-01-01'), notAfter: new Date('2056-01-01') };

describe('damaged input gives a FormatError and nothing else', () => {
  const material = wire.encodeRsa1(publicKey);

  test.each([
    ['RSA1', material],
    ['SubjectPublicKeyInfo', wire.exportSpki(publicKey)],
    ['PKCS#1', publicKey.export({ type: 'pkcs1', format: 'der' })],
    ['JWK', Buffer.from(JSON.stringify(publicKey.export({ format: 'jwk' })))],
    [
      'PCPM',
      Buffer.concat([
        Buffer.from('5043504d0c00000002000000011a0001000b0003047200000006008000430010080000000000' + '0100', 'hex'),
        material.subarray(27),
      ]),
    ],
  ])('a public key as %s', (_, sample) => {
    expect(wire.decodePublicKey(sample, 'the key').key.equals(publicKey)).toBe(true);
    expectTotal(damaged(sample), (input) =>
      wire.requireSoundRsaKey(wire.decodePublicKey(input, 'the key').key, 'the key', wire.DEFAULT_LIMITS),
    );
  });

  test('no key, however large or damaged, spoils the next use of a sound one', async () => {
    const huge = wire.encodeRsa1(
      createPublicKey({
        format: 'jwk',
        key: { kty: 'RSA', n: Buffer.alloc(8192, 0xff).toString('base64url'), e: 'AQAB' },
      }),
    );
    const inputs = fc.oneof(fc.constant(huge), damaged(material), damaged(wire.exportSpki(publicKey)));
    const thenSigns = async (input) => {
      wire.ifWellFormed(() =>
        wire.requireSoundRsaKey(wire.decodePublicKey(input, 'it').key, 'it', wire.DEFAULT_LIMITS),
      );
      expect((await wire.toCryptoKey(privateKey)).type).toBe('private');
    };
    await fc.assert(fc.asyncProperty(inputs, thenSigns));
  });

  test('a key credential', () => {
    const blob = wire.encodeKeyCredential({
      material: Buffer.of(1, 2),
      usage: 1,
      deviceId: crypto.randomUUID(),
      flags: 0,
      filetime: 1n,
    });
    expectTotal(damaged(blob), wire.decodeKeyCredential);
  });

  test('a CSR', async () => {
    expectTotal(damaged(await wire.signCsr(signer)), (input) =>
      wire.verifiedKeyOfCsr(input.toString('base64'), wire.DEFAULT_LIMITS),
    );
  });

  test('a certificate, and a CRL', async () => {
    const { extensions } = wire;
    const all = [
      extensions.authority(),
      extensions.upn('a@b.c'),
      extensions.sid('S-1-5-21'),
      extensions.crlAddress('http://a.test'),
      extensions.purposes([wire.Oid.clientAuth]),
    ];
    const whole = new wire.Certificate(await wire.selfSign(signer, { ...validity, extensions: all }));
    expectTotal(damaged(whole.der), (input) => {
      const read = new wire.Certificate(input);
      return [
        read.upns,
        read.sid,
        read.crlAddresses,
        read.purposes,
        read.pathLength,
        read.isIssuedBy(whole),
        read.isValidAt(0),
      ];
    });
    const crl = await wire.signCrl(signer, {
      number: 1,
      thisUpdate: validity.notBefore,
      nextUpdate: validity.notAfter,
      revoked: [{ serial: '4142', at: new Date(0), reason: 1 }],
    });
    expect([...wire.verifiedCrl(crl, whole).serials]).toEqual(['4142']);
    expectTotal(damaged(crl), (input) => wire.verifiedCrl(input, whole));
  });

  test('a signed JWT', () => {
    const sample = Buffer.from(wire.signWithSessionKey(Buffer.alloc(32), 2, { a: [1] }));
    expectTotal(damaged(sample), (input) =>
      new wire.SignedJwt(input.toString(), 'it').isSignedWithSessionKey(Buffer.alloc(32)),
    );
  });

  test('a DN, a Passport header, a Negotiate token and a text file', () => {
    expectTotal(damaged(Buffer.from('CN=a\\2C b\\,c,DC=x')), (input) =>
      wire.encodeName(wire.parseDn(input.toString())),
    );
    expectTotal(text, (input) => wire.PassportFields.of(`Passport1.4 ${input}`).get('a'));
    expectTotal(bytes(), (input) =>
      wire.kerberosTokenOf(Buffer.concat([Buffer.from('06092a864886f71201020201006e81', 'hex'), input])),
    );
    expectTotal(bytes(), wire.decodeTextFile);
  });

  test('the syntax of a DN and of a Passport header', () => {
    expectTotal(textOf('CN=', 'DC=', ',', '\\', '\\c3', '\\a9', ' ', '+', '#', 'a'), (input) => {
      const parts = wire.parseDn(input);
      expect(wire.parseDn(wire.formatDn(parts))).toEqual(parts);
    });
    expectTotal(textOf('pwd', 'sign-in', '=', ',', ' ', '\t', '%', '%c3', "'"), (input) =>
      wire.PassportFields.of(`Passport1.4 ${input}`).get('pwd'),
    );
  });

  test('a certificate chain, and a JWE of either kind', async () => {
    expectTotal(
      damaged(wire.encodeCertificateChain([await wire.selfSign(signer, { ...validity, extensions: [] })])),
      wire.decodeCertificateChain,
    );
    const key = Buffer.alloc(32);
    expectTotal(damaged(Buffer.from(wire.encryptReply(key, key, {}, 'gcm'))), (input) =>
      wire.decryptReply(key, input.toString()),
    );
    expectTotal(damaged(Buffer.from(wire.wrapSessionKey(key, material))), (input) =>
      wire.unwrapSessionKey(input.toString(), privateKey),
    );
  });

  test('a long certificate is refused before it is parsed', () => {
    expect(() => new wire.Certificate(Buffer.alloc(100_000))).toThrow(/limit of 6144 bytes/);
  });
});

describe('what is written is read back', () => {
  test('any name stays one part of a DN', () => {
    const value = fc.oneof(text, fc.string({ unit: fc.constantFrom(...' #,+"\\<>;=a2C') })).filter(Boolean);
    fc.assert(
      fc.property(value, value, (a, b) => {
        const parts = [
          ['CN', a],
          ['OU', b],
        ];
        expect(wire.parseDn(wire.formatDn(parts))).toEqual(parts);
      }),
    );
  });

  test('OpenSSL reads the same name from a certificate', async () => {
    const name = wire.encodeName(wire.parseDn('CN=M\\C3\\BCller\\, \\"Z\\" 😀, ou=R&D,DC=test'));
    const { subject } = new X509Certificate(
      await wire.selfSign({ name, privateKey }, { ...validity, extensions: [] }),
    ).toLegacyObject();
    expect({ ...subject }).toEqual({ CN: 'Müller, "Z" 😀', OU: 'R&D', DC: 'test' });
  });

  test('no value adds a field or a line to a Passport header', () => {
    fc.assert(
      fc.property(text, (value) => {
        const header = wire.passportHeader(`pwd=${wire.escapeValue(value)}`, `ru=${wire.escapeUrl(value)}`);
        const fields = wire.PassportFields.of(header);
        expect([/^[ -~]*$/.test(header), fields.items.length, fields.get('PWD')]).toEqual([true, 2, value]);
      }),
    );
  });

  test('a sealed value opens only whole, with its key and purpose', () => {
    fc.assert(
      fc.property(bytes({ minLength: 32, maxLength: 32 }), bytes(), fc.nat(), (key, plain, at) => {
        const sealed = wire.seal(key, 'a', plain);
        expect([
          wire.unseal(key, 'a', sealed),
          wire.unseal(key, 'b', sealed),
          wire.unseal(wire.sha256(key), 'a', sealed),
        ]).toEqual([plain, undefined, undefined]);
        sealed[at % sealed.length] ^= 1;
        expect(wire.unseal(key, 'a', sealed)).toBeUndefined();
      }),
    );
  });

  test('a reply in either cipher, a GUID, and a key credential', () => {
    fc.assert(
      fc.property(
        fc.constantFrom('gcm', 'cbc'),
        bytes({ minLength: 1 }),
        text,
        fc.uuid(),
        (form, ctx, value, deviceId) => {
          expect(
            wire.decryptReply(Buffer.alloc(32), wire.encryptReply(Buffer.alloc(32), ctx, { value }, form)),
          ).toEqual({ value });
          const blob = wire.encodeKeyCredential({
            material: ctx,
            usage: 2,
            deviceId,
            flags: 0,
            filetime: wire.toFiletime(1234),
          });
          expect(wire.decodeKeyCredential(blob)).toMatchObject({ material: ctx, deviceId, created: new Date(1234) });
        },
      ),
    );
  });

  test('canonical JSON is that of format version 1', () => {
    const byKey = (_, item) =>
      wire.isJsonObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
    const key = fc.oneof(text, fc.constantFrom('__proto__', 'toJSON', '2', '10'));
    fc.assert(
      fc.property(
        fc.anything({ key, withDate: true }),
        (value) => wire.canonicalJson(value) === JSON.stringify(value, byKey),
      ),
    );
  });

  test('JSON nesting is limited, and brackets in strings do not count', () => {
    const nested = (depth) => Buffer.from(`${'{"a":'.repeat(depth)}"[[\\"{"${'}'.repeat(depth)}\0`);
    expect(wire.parseJsonObject(nested(32), 'it')).toHaveProperty('a');
    expect(() => wire.parseJsonObject(nested(33), 'it')).toThrow(/limit of 32/);
  });
});

test.each([
  [1, /not a usable/],
  [4, /not a usable/],
])('an RSA exponent of %i is refused', (exponent, fault) => {
  const key = createPublicKey({
    key: { ...publicKey.export({ format: 'jwk' }), e: Buffer.of(exponent).toString('base64url') },
    format: 'jwk',
  });
  expect(() => wire.requireSoundRsaKey(key, 'the key', wire.DEFAULT_LIMITS)).toThrow(fault);
});
