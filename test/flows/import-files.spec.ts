import { guidToWindowsBytes } from '@keyward/wire';
import fc from 'fast-check';
import {
  ADFS,
  countsOf,
  csv,
  dnOf,
  DOMAIN,
  imported,
  ldif,
  notesOf,
  PEOPLE,
  sidBytes,
  upload,
  user,
} from '../support/exports.js';
import { damaged } from '../support/properties.js';
import { World } from '../support/world.js';

const GUIDS = ['33221100-5544-7766-8899-aabbccddeeff', '0a0b0c0d-0e0f-1011-1213-141516171819'];
const [JURGEN, SALES, STAFF] = [dnOf('Œ\\, Jürgen'), dnOf('Sales\\; EMEA'), dnOf('Staff')];
const ROWS = [
  [
    'DistinguishedName',
    'Enabled',
    'GivenName',
    'Name',
    'ObjectClass',
    'ObjectGUID',
    'SamAccountName',
    'SID',
    'Surname',
    'UserPrincipalName',
    'MemberOf',
  ],
  [
    JURGEN,
    'True',
    'Jürgen',
    'Œ, Jürgen',
    'user',
    GUIDS[0],
    'jurgen',
    `${DOMAIN}-1104`,
    'O"Œ',
    'jurgen@fabrikam.test',
    `${SALES};${STAFF}`,
  ],
  [dnOf('Old'), 'False', '', 'Old', 'user', GUIDS[1], 'old', `${DOMAIN}-1105`, '', '', ''],
];
const CLEAN = csv(ROWS);
const LDIF = ldif(
  user('jurgen', 1104, {
    dn: JURGEN,
    objectGUID: guidToWindowsBytes(GUIDS[0]),
    givenName: 'Jürgen',
    name: 'Œ, Jürgen',
    sn: 'O"Œ',
    userAccountControl: 66048,
    memberOf: [SALES, STAFF],
    accountExpires: '9223372036854775807',
  }),
  user('old', 1105, {
    dn: dnOf('Old'),
    objectGUID: guidToWindowsBytes(GUIDS[1]),
    name: 'Old',
    userPrincipalName: undefined,
    userAccountControl: 514,
  }),
);
const hex = (value) => `X'${Buffer.from(value).toString('hex')}'`;
const CSVDE = [
  'DN,objectClass,objectGUID,objectSid,sAMAccountName,userPrincipalName,givenName,sn,name,userAccountControl,accountExpires,memberOf',
  `"${JURGEN.replace('\\', '\\\\')}",user,${hex(guidToWindowsBytes(GUIDS[0]))},${hex(sidBytes(1104))},jurgen,jurgen@fabrikam.test,${hex('Jürgen')},${hex('O"Œ')},${hex('Œ, Jürgen')},512,9223372036854770000,"${SALES.replace('\\', '\\\\')};${STAFF}"`,
  `"${dnOf('Old')}",user,${hex(guidToWindowsBytes(GUIDS[1]))},${hex(sidBytes(1105))},old,,,,Old,514,0,`,
].join('\r\n');

const utf16 = (text) => Buffer.from(text, 'utf16le');
const ansi = (text) => Buffer.from(text.replaceAll('Œ', '\x8c'), 'latin1');

let world, realm;
beforeAll(async () => {
  world = await World.start({ maxImportRows: 50, maxRealmFileBytes: 40_000_000 });
  realm = await world.realm();
  expect(countsOf(await imported(realm, { 'users.csv': CLEAN }))).toEqual({ group: '1 0 1 0', user: '2 0 0 0' });
  await imported(realm, { 'apps.json': [ADFS.native] });
});
afterEach(() => expect(world.logs.filter(({ level }) => level === 'error')).toEqual([]));

const preview = (content, options = {}) => imported(realm, { file: content }, { dryRun: true, ...options });

test('the clean file gives its users', async () => {
  expect(await realm.manage('GET', '/users/jurgen')).toMatchObject({
    dn: JURGEN,
    guid: GUIDS[0],
    sid: `${DOMAIN}-1104`,
    displayName: 'Œ, Jürgen',
    surname: 'O"Œ',
    enabled: true,
    groups: ['Sales; EMEA', 'Staff'],
  });
  expect(await realm.manage('GET', '/users/old')).toMatchObject({ name: 'old', enabled: false, groups: [] });
});

describe('the same people, unchanged, come from', () => {
  test.each([
    ['UTF-8 with a byte-order mark', `\uFEFF${CLEAN}`],
    ['UTF-16', utf16(`\uFEFF${CLEAN}`)],
    ['UTF-16 without a mark', utf16(CLEAN)],
    ['UTF-16, big-endian', utf16(`\uFEFF${CLEAN}`).swap16()],
    ['Windows-1252', ansi(CLEAN)],
    ['semicolons', csv(ROWS, ';')],
    ['tabs', csv(ROWS, '\t')],
    ['tabs without quotes', ROWS.map((cells) => cells.join('\t')).join('\n')],
    ['a #TYPE line', `#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\r\n${CLEAN}`],
    ['a sep= line', `sep=;\r\n${csv(ROWS, ';')}`],
    ['a title above the header', `Users of "Fabrikam, 12" floor\r\nEmail,,,\r\n,,,\r\n${CLEAN}`],
    ['empty rows', `\r\n${CLEAN.replaceAll('\r\n', '\r\n\r\n,,,\r\n  \r\n')}`],
    [
      'headers in any case',
      csv([ROWS[0].map((header) => header.replace(/([a-z])([A-Z])/g, '$1 $2').toUpperCase()), ...ROWS.slice(1)]),
    ],
    ['columns in any order', csv(ROWS.map((cells) => cells.toReversed()))],
    [
      'stray spaces',
      csv(
        ROWS.map((cells) => cells.map((cell) => ` ${cell}\u00a0`)),
        ' , ',
      ),
    ],
    ['LF', CLEAN.replaceAll('\r', '')],
    ['CR', CLEAN.replaceAll('\n', '')],
    ['doubled CRs', CLEAN.replaceAll('\r', '\r\r')],
    ['no final line end', CLEAN.trimEnd()],
    ['two exports in one file', `${csv(ROWS.slice(0, 2))}#TYPE x\r\n${csv([ROWS[0], ROWS[2]])}`],
    ['groups joined with a space', CLEAN.replace(`;${STAFF}`, ` ${STAFF}`)],
    ['csvde', CSVDE],
    ['csvde with a column for devices', CSVDE.replace('memberOf', 'memberOf,msDS-IsEnabled')],
    ['csvde -u', utf16(`\uFEFF${CSVDE}`)],
    ['LDIF with base64', LDIF],
    ['LDIF in UTF-16', utf16(`\uFEFF${LDIF}`)],
    ['LDIF folded anywhere', LDIF.replaceAll('\r\n ', '').replace(/.{7}(?=.)/g, '$&\r\n ')],
    [
      'LDIF from ldapsearch',
      `# extended LDIF\n\nversion: 1\n${LDIF.replaceAll('changetype: add', '# a note').replaceAll('\r', '')}search: 2\nresult: 0 Success\n`,
    ],
    ['LDIF with a title and stray spaces', `Our users\r\n${LDIF.replaceAll('\r\n ', '').replaceAll('\r\n', '  \r\n')}`],
  ])('%s', async (_, content) => {
    const report = await preview(content);
    expect([notesOf(report, 'invalid'), report.changes, countsOf(report)]).toEqual([
      [],
      [],
      { group: '0 0 2 0', user: '0 0 2 0' },
    ]);
  });
});

describe('the same app, unchanged, comes from', () => {
  test.each([
    ['one object in place of an array', ADFS.native],
    ['UTF-16', utf16(`\uFEFF\r\n${JSON.stringify([ADFS.native])}\r\n`)],
    [
      'a wrapped array',
      { value: [{ ...ADFS.native, RedirectUri: { value: ADFS.native.RedirectUri, Count: 2 } }], Count: 1 },
    ],
    [
      'a group, at the depth where lists collapse',
      {
        ApplicationGroupIdentifier: 'Ledger',
        Enabled: true,
        Applications: [{ ...ADFS.native, RedirectUri: ADFS.native.RedirectUri.join(' ') }],
      },
    ],
    [
      'its group and itself',
      {
        Groups: [{ ApplicationGroupIdentifier: 'Ledger', Applications: [ADFS.native] }],
        Clients: [ADFS.native],
        Apis: [],
      },
    ],
    [
      'Get-AdfsClient',
      {
        clientId: 'desktop',
        name: ADFS.native.Name,
        clientType: 2,
        enabled: 'True',
        redirectUri: ADFS.native.RedirectUri,
        clientSecret: null,
      },
    ],
  ])('%s', async (_, content) => {
    expect(countsOf(await preview(content))).toEqual({ client: '0 0 1 0' });
  });
});

test('a plain spreadsheet needs only addresses, and its passwords are not kept', async () => {
  const report = await imported(
    realm,
    {
      'staff.csv':
        'First name;Last name;E-mail;Password;Job title;Groups\nPia;Berg;pia@fabrikam.test;hunter2!;"Head\nof =IT";Staff',
    },
    { attributes: 'Password' },
  );
  expect(notesOf(report, 'warning')).toEqual([
    '1: not imported: Password',
    expect.stringMatching(/^2: there is no Enabled/),
  ]);
  const pia = await realm.manage('GET', '/users/pia@fabrikam.test');
  expect([pia.surname, pia.attributes, pia.groups, pia.enabled, pia.factors.password]).toEqual([
    'Berg',
    { title: 'Head of =IT' },
    ['Staff'],
    true,
    false,
  ]);
});

test('a list that Export-Csv lost leaves the groups as they are', async () => {
  const report = await preview(
    CLEAN.replace(`${SALES};${STAFF}`, 'Microsoft.ActiveDirectory.Management.ADPropertyValueCollection'),
  );
  expect([report.changes, notesOf(report, 'warning')]).toEqual([
    [],
    [expect.stringMatching(/^2: Export-Csv lost the values of MemberOf/)],
  ]);
});

describe('no guess is made about', () => {
  test.each([
    [
      'day and month',
      'UPN,AccountExpirationDate\na@x.test,13/04/2090\nb@x.test,03/04/2090 00:00:00',
      [/^3: AccountExpirationDate is 03\/04\/2090.*day and month/],
    ],
    ['a date that is none', 'UPN,Expires\na@x.test,2090-02-30', [/^2: Expires is not a date/]],
    [
      'a blank Enabled',
      '#TYPE x\nUPN,Description,Enabled\na@x.test,"two\nlines",True\nb@x.test,,',
      [/^5: Enabled is blank/],
    ],
    ['an Enabled that is no flag', 'UPN,Enabled\na@x.test,maybe', [/^2: Enabled must be True or False/]],
    [
      'two flags that disagree',
      'UPN,Enabled,userAccountControl\na@x.test,True,514',
      [/^2: Enabled and userAccountControl disagree/],
    ],
    [
      'a missing userAccountControl',
      ldif(user('a', 1), user('b', 2, { userAccountControl: undefined })),
      [/^13: this user has no userAccountControl/],
    ],
    [
      'two rows for one user',
      'UPN\na@x.test\nb@x.test\nA@X.test',
      [/^2: line 4 has the same UPN/, /^4: line 2 has the same UPN/],
    ],
    [
      'two columns that disagree',
      'UPN,mail,EmailAddress\na@x.test,a@x.test,b@x.test',
      [/^2: mail has two different values/],
    ],
    [
      'two groups with one name',
      csv([
        ['UPN', 'MemberOf'],
        ['a@x.test', dnOf('Admins', 'OU=A')],
        ['b@x.test', dnOf('Admins', 'OU=B')],
      ]),
      [/^2: two groups have the name Admins/, /^3: two groups/],
    ],
    ['a comma between groups', 'UPN,Groups\na@x.test,"Red, Blue"', [/^2: "Red, Blue" is not one group's name/]],
    [
      "a newcomer with a leaver's name",
      `UPN,ObjectGUID\njurgen@fabrikam.test,${crypto.randomUUID()}`,
      [/^2: another user of the realm, jurgen@fabrikam.test, has this UPN/],
    ],
    [
      'a row with too many cells',
      'UPN,Surname\na@x.test,Smith, Jr',
      [/^2: this row has 3 cells, and the header has 2/],
    ],
    ['a row without a name', 'UPN,Surname\n,Smith', [/^2: the user has neither/]],
    [
      'bad values',
      'UPN,SID,ObjectGUID,DistinguishedName\nnobody\na@x.test,S-2\nb@x.test,,7\nc@x.test,,,Users',
      [/^2: upn: must be/, /^3: SID is not a SID/, /^4: ObjectGUID is not a GUID/, /^5: each part of a DN/],
    ],
    [
      'very long values',
      `UPN,Mail,DN\na@x.test,${'@'.repeat(1e6)} x,\nb@x.test,,CN=${' '.repeat(1e6)}x`,
      [/^2: email: is longer than the limit/, /^3: the DN is longer than the limit/],
    ],
    [
      'an LDIF file reference',
      'dn: CN=a\nsAMAccountName: a\ndescription:< file:///nothing',
      [/^3: description refers to a file or URL/],
    ],
    ['a blank Enabled in JSON', [ADFS.server, { ...ADFS.native, Enabled: null }], [/^15: Enabled is blank/]],
    [
      'two apps with one identifier',
      [ADFS.native, { ...ADFS.native, Name: 'Other' }],
      [/^2: line 13 has another application/, /^13: line 2 has another/],
    ],
    [
      'applications below the depth',
      {
        ApplicationGroupIdentifier: 'G',
        Applications: ['Microsoft.IdentityServer.Management.Resources.WebApiApplication'],
      },
      [/^1: .*greater -Depth/],
    ],
    ['JSON of something else', { name: 'x' }, [/^1: this is not an object of a Get-Adfs command/]],
  ])('%s', async (_, content, reasons) => {
    const report = await preview(content);
    expect([report.outcome, notesOf(report, 'invalid')]).toEqual([
      'stopped',
      reasons.map((reason) => expect.stringMatching(reason)),
    ]);
    expect((await preview(content, { skipInvalid: true })).outcome).toBe('planned');
  });
});

describe('not even --skip-invalid takes', () => {
  test.each([
    ['an open quotation mark', 'UPN,Surname\na@x.test,A\nb@x.test,"B\nc@x.test,C', /^3: a quotation mark/],
    ['a workbook', Buffer.from('PK\x03\x04....'), /^1: this is a workbook/],
    ['an unknown format', 'Dear all,\nhere are the users.', /^1: this is not LDIF or JSON/],
    [
      'damaged UTF-8',
      Buffer.concat([Buffer.from('\uFEFFUPN\na@x.test\n'), ansi('ü@x.test')]),
      /^3: a character here is damaged/,
    ],
    ['JSON that is cut short', '[\n{"ClientSecret": "hunter2!",\n', /^2: this is not valid JSON$/],
    ['JSON that is too deep', '['.repeat(33), /^1: .*limit of 32/],
    [
      'too many rows',
      `UPN\n${Array.from({ length: 51 }, (_, at) => `u${at}@x.test`).join('\n')}`,
      /^52: .*limit of 50 rows/,
    ],
    ['endless cells', `UPN,SID\n${','.repeat(2_000_001)}`, /^2: .*limit of 2000000 separators/],
    ['endless columns', 'UPN,'.repeat(2001), /^1: .*limit of 2000 columns/],
    ['endless JSON', `[${'[],'.repeat(500_001)}[]]`, /^1: .*limit of 1000000 values/],
    ['an endless line', `UPN\n${'x'.repeat(34_000_000)}`, /^2: this line is longer than the limit/],
  ])('%s', async (_, content, reason) => {
    const report = await preview(content, { skipInvalid: true });
    expect([report.outcome, notesOf(report, 'invalid')]).toEqual(['stopped', [expect.stringMatching(reason)]]);
  });
});

test('an empty file is no fault, and a form must be whole and within the limit', async () => {
  expect(await preview(utf16('\uFEFF'))).toMatchObject({
    outcome: 'planned',
    counts: [],
    files: [{ format: 'empty' }],
  });
  expect((await upload(realm, {})).json.detail).toBe('files: must have at least one file');
  expect((await upload(realm, { file: CLEAN }, { dryrun: true })).json.detail).toBe('dryrun: is not a known key');
  expect((await upload(realm, { file: Buffer.alloc(40_000_001) })).json.detail).toMatch(/limit of 40000000 bytes/);
  for (const [type, body] of [
    ['; boundary=b', '--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\nUPN'],
    ['', 'UPN'],
  ]) {
    const headers = {
      authorization: `Bearer ${world.settings.adminKey}`,
      'content-type': `multipart/form-data${type}`,
    };
    expect(
      (await world.http(`${world.adminUrl}/api/v1/realms/${realm.name}/imports`, { headers, body })).json.detail,
    ).toBe('the body is not a whole multipart form');
  }
});

test('a damaged file of any format gets a report', async () => {
  const samples = [CLEAN, CSVDE, LDIF + PEOPLE, JSON.stringify(ADFS)].map((sample) => damaged(Buffer.from(sample)));
  const gets = async (content) =>
    void expect((await upload(realm, { file: content }, { dryRun: true, skipInvalid: true })).status).toBe(200);
  await fc.assert(fc.asyncProperty(fc.oneof(...samples), gets), process.env.FUZZ_SECONDS ? {} : { numRuns: 80 });
});
