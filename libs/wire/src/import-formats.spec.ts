import fc from 'fast-check';
import { bytes, expectTotal, text, textOf } from '../../../test/support/properties.js';
import { formatSid, fromDnBinary, LdifReader, ldifLine, LineDecoder, parseClaimRules, toDnBinary } from './index.js';

function recordsOf(ldif) {
  const reader = new LdifReader();
  return [...ldif.split(/\r?\n/), ''].flatMap((line) => reader.read(line) ?? []);
}

describe('LDIF', () => {
  test('any value is read back, and adds no line of its own', () => {
    fc.assert(
      fc.property(fc.oneof(text, textOf(' ', ':', '<', '\n', 'dn: ', '#', 'x'.repeat(37))), (value) => {
        const written = ldifLine('dn', 'CN=a') + ldifLine('description', value);
        expect(written).toMatch(/^([ -~]{1,76}\r\n)+$/);
        expect(recordsOf(written).map(({ attributes }) => attributes.map(([, each]) => each.toString()))).toEqual([
          ['CN=a', value],
        ]);
      }),
    );
  });

  test('any text gives records or faults, each with a line of that text', () => {
    fc.assert(
      fc.property(
        textOf('dn', ':', '::', ':<', ' ', '\n', '\n ', '\n\n', '#', 'changetype', 'add', 'QQ==', ';range=0-1'),
        (ldif) => {
          for (const { line, fault, attributes } of recordsOf(ldif)) {
            expect(line).toBeLessThanOrEqual(ldif.split('\n').length);
            expect(fault ?? attributes[0][0]).toMatch(fault ? /./ : /^dn$/i);
          }
        },
      ),
    );
  });

  test('a fault spoils its own record alone', () => {
    const ldif =
      'dn: CN=a\nphoto:< file:///a.jpg\n\ndn: CN=b\nx:: ?\n\ndn: CN=c\nchangetype: delete\n\ncn: d\n\n# a\n comment\ndn: CN=\n e\n\nsearch: 2\nresult: 0 Success';
    expect(recordsOf(ldif)).toEqual([
      { line: 2, fault: 'photo refers to a file or URL, and those are never read' },
      { line: 5, fault: 'x is not base64' },
      { line: 8, fault: 'this record is a change, and only whole entries are read' },
      { line: 10, fault: 'this record has no dn' },
      { line: 14, attributes: [['dn', 'CN=e']] },
    ]);
  });
});

test('lines are the same wherever the chunks end', () => {
  const encode = { 'utf-8': (given) => Buffer.from(given), 'utf-16le': (given) => Buffer.from(given, 'utf16le') };
  fc.assert(
    fc.property(
      fc.array(fc.stringMatching(/^[aé€😀]{1,4}$/u), { minLength: 1 }),
      fc.constantFrom('\n', '\r\n', '\r', '\r\r\n'),
      fc.constantFrom(...Object.keys(encode)),
      fc.integer({ min: 1, max: 9 }),
      (lines, ending, encoding, size) => {
        const [decoder, file, read] = [new LineDecoder(encoding), encode[encoding](`\uFEFF${lines.join(ending)}`), []];
        for (let at = 0; at < file.length; at += size) read.push(...decoder.read(file.subarray(at, at + size)));
        expect([...read, ...decoder.read()]).toEqual(lines);
      },
    ),
  );
});

test('a SID, and a key credential link', () => {
  expect(formatSid(Buffer.from('AQUAAAAAAAUVAAAAAQAAAAIAAAAAXtCyUAQAAA==', 'base64'))).toBe(
    'S-1-5-21-1-2-3000000000-1104',
  );
  expect(fromDnBinary('B:4:0A  0B:CN=a')).toEqual(Buffer.of(10, 11));
  expectTotal(bytes(), formatSid);
  expectTotal(textOf('B', ':', '2', '0', 'ff'), fromDnBinary);
  fc.assert(fc.property(bytes(), text, (blob, dn) => fromDnBinary(toDnBinary(blob, dn)).equals(blob)));
});

describe('claim rules', () => {
  test('nothing in a literal is taken for syntax', () => {
    fc.assert(
      fc.property(
        textOf(';', '=>', ',', ')', ']', '&&', '@RuleName=', '1').map((value) => value.replaceAll('"', '')),
        (value) => {
          const [{ parts }, ...others] = parseClaimRules(
            `c:[Type == "${value}"] => issue(Type = "a", Value = "${value}");`,
          );
          expect([parts.conditions[0][0].value, parts.arguments.get('value'), others]).toEqual([value, [value], []]);
        },
      ),
    );
  });

  test('any text gives rules', () => {
    expectTotal(
      textOf(
        'c:',
        '[',
        ']',
        'Type',
        '==',
        '=~',
        '"',
        '"0"',
        '"a"',
        '=>',
        'issue',
        '(',
        ')',
        '=',
        ',',
        ';',
        '&&',
        '@RuleName',
      ),
      parseClaimRules,
    );
  });

  test('a rule beyond selectors and one action has a name and no parts', () => {
    const rules =
      '@RuleName = "Odd" NOT EXISTS([Type == "a"]) => issue(claim = c);\nc:[] => issue(Type = "a", Value = RegExReplace(c.Value, "b", "c"));';
    expect(parseClaimRules(rules)).toEqual([
      { name: 'Odd' },
      { name: 'c:[] => issue(Type = "a", Value = RegExReplace(c.Value, "b", "c"))' },
    ]);
  });
});
