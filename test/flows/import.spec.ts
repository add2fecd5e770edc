import { Importer } from '@keyward/directory';
import { Upload } from '@keyward/platform';
import { Realms } from '@keyward/realms';
import { claimsOf, expectRefusal, rsaKey } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import {
  ADFS,
  countsOf,
  csv,
  dnOf,
  DOMAIN,
  enrolled,
  group,
  imported,
  keyLink,
  ldif,
  LEDGER,
  notesOf,
  PEOPLE,
  upload,
  user,
} from '../support/exports.js';
import { PASSWORD } from '../support/realm.js';
import { World } from '../support/world.js';

let world, realm;
beforeAll(async () => {
  world = await World.start();
  realm = await world.realm();
});

const positionOf = async ({ name }) =>
  (await world.query('SELECT position FROM ledger_heads JOIN realms USING (realm_id) WHERE name = $1', [name]))[0]
    .position;
const groupsOf = async (name) => (await realm.manage('GET', `/users/${name}`)).effectiveGroups;

async function expectSettled(files, at = realm, options = {}) {
  const before = await positionOf(at);
  expect([(await imported(at, files, options)).changes, await positionOf(at)]).toEqual([[], before]);
}

describe('people', () => {
  test('groups nest from either side, with the primary group, and without what grants no access', async () => {
    const files = {
      'all.ldf': ldif(
        user('bo', 1201, { memberOf: [dnOf('Team'), dnOf('News')], primaryGroupID: 513 }),
        user('cy', 1202),
        group('Team', 1210, {
          sAMAccountName: 'team-a',
          memberOf: dnOf('Unit'),
          member: [dnOf('bo'), dnOf('cy'), dnOf('Gone'), dnOf('PC1')],
        }),
        group('Unit', 1211, { member: dnOf('Team') }),
        group('Domain Users', 513),
        group('News', 1212, { groupType: 2 }),
        user('PC1', 1220, { objectClass: ['user', 'computer'], sAMAccountType: 805306369 }),
        { dn: 'OU=Sales,DC=fabrikam,DC=test', objectClass: ['top', 'organizationalUnit'] },
      ),
    };
    const before = await positionOf(realm);
    const plan = await imported(realm, files, { dryRun: true });
    expect([plan.outcome, countsOf(plan), await positionOf(realm)]).toEqual([
      'planned',
      { group: '3 0 0 1', user: '2 0 0 0', other: '0 0 0 2' },
      before,
    ]);
    expect(notesOf(plan, 'skipped')).toEqual(
      [/distribution group/, /class computer/, /class organizationalUnit/].map((reason) =>
        expect.stringMatching(reason),
      ),
    );
    expect(notesOf(plan, 'warning')).toEqual([
      expect.stringMatching(/team-a has members that are neither.*1, such as cn=gone/),
    ]);
    expect(await imported(realm, files)).toEqual({ ...plan, outcome: 'imported' });
    expect([await groupsOf('bo'), await groupsOf('cy')]).toEqual([
      ['Domain Users', 'team-a', 'Unit'],
      ['team-a', 'Unit'],
    ]);
    expect((await realm.manage('GET', '/groups/Unit')).sid).toBe(`${DOMAIN}-1211`);
    await expectSettled(files);
  });

  test('a later file of groups alone adds and removes imported members, unless its list is partial', async () => {
    await realm.manage('PATCH', '/users/jane', { groups: ['team-a'] });
    const team = (members) => ({ 'groups.ldf': ldif(group('Team', 1210, { sAMAccountName: 'team-a', ...members })) });
    await expectSettled(team({ 'member;range=0-0': dnOf('bo') }));
    expect((await imported(realm, team({ member: dnOf('bo') }))).changes).toEqual([
      { action: 'change', kind: 'user', name: 'cy@fabrikam.test', fields: ['groups'] },
    ]);
    expect([await groupsOf('cy'), await groupsOf('jane')]).toEqual([[], ['team-a', 'Unit']]);
    await imported(realm, team({ member: [dnOf('bo'), dnOf('cy')] }));
    expect(await groupsOf('cy')).toEqual(['team-a', 'Unit']);
  });

  test('a user is followed by GUID, takes a real one, and keeps what the file does not export', async () => {
    const people = (...rows) => ({ 'u.csv': csv([['UPN', 'DisplayName', 'Department', 'Surname'], ...rows]) });
    await imported(
      realm,
      people(['di@fabrikam.test', 'Twin', 'Law', 'Dee'], ['ed@fabrikam.test', 'Twin', 'Art', 'Eddy']),
    );
    const { id } = await realm.manage('PATCH', '/users/di@fabrikam.test', { password: PASSWORD });
    await imported(realm, people(['di@fabrikam.test', 'Twin', '', ''], ['ed@fabrikam.test', 'Twin', 'Art', '']));
    await imported(realm, { a: ldif(user('di', 1301)) });
    expect((await imported(realm, { a: ldif(user('diana', 1301)) })).changes[0].fields).toEqual([
      'dn',
      'samAccountName',
      'upn',
    ]);
    const diana = await realm.manage('GET', '/users/diana');
    expect([diana.id, diana.surname, diana.attributes]).toEqual([id, 'Dee', undefined]);
    expect(claimsOf(await realm.accessToken({ username: 'diana' })).primarysid).toBe(`${DOMAIN}-1301`);
  });

  test('a likeness of names gives nobody a group or a role, and one file does not clear what another fills', async () => {
    await realm.manage('POST', '/users', { samAccountName: 'boss', role: 'administrator' });
    expect(notesOf(await imported(realm, { a: ldif(user('boss', 1350)) }, { dryRun: true }), 'invalid')).toEqual([
      expect.stringMatching(/boss, who holds a role/),
    ]);
    const { dn } = await realm.manage('POST', '/users', { upn: 'js2@fabrikam.test', displayName: 'John Smith' });
    await imported(realm, { a: ldif(group('Admins', 1351, { member: [dn, dnOf('cy')] })) });
    expect([dn, await groupsOf('js2@fabrikam.test')]).toEqual([dnOf('John Smith'), []]);
    await imported(realm, {
      a: 'SamAccountName,Enabled\ncy,True',
      b: ldif(group('Admins', 1351, { member: dnOf('bo') })),
    });
    expect(await groupsOf('cy')).toEqual(['team-a', 'Unit']);
    const files = ['SamAccountName\ncy', 'SamAccountName,Groups\nbo,Unit'].map((text) => ({
      name: 'users.csv',
      base64: btoa(text),
    }));
    expect((await realm.manage('POST', '/imports', { files })).changes.map(({ name }) => name)).toEqual([
      'bo@fabrikam.test',
    ]);
  });

  test("a group of another NetBIOS domain is not taken for the realm's own", async () => {
    const file = { u: 'UPN,Groups\nown@x.test,contoso\\Admins\nguest@x.test,PARTNER\\Admins' };
    const invalid = async (options: object): Promise<string[]> =>
      notesOf(await imported(realm, file, { dryRun: true, ...options }), 'invalid');
    expect(await invalid({})).toEqual([expect.stringMatching(/^3: PARTNER\\Admins is not of .* CONTOSO/)]);
    expect(await invalid({ netbiosDomain: 'PARTNER' })).toEqual([expect.stringMatching(/^2: contoso\\Admins is not/)]);
  });

  test('an expired account comes in disabled, and a coming expiry is said', async () => {
    const report = await imported(realm, {
      a: 'UPN;Enabled;AccountExpirationDate\nfay@x.test;True;01.02.2020 00:00:00\ngus@x.test;True;12/31/2090',
      b: ldif(user('hal', 1401, { accountExpires: '132000000000000000' })),
    });
    expect(notesOf(report, 'warning')).toEqual(
      [/expired on 2020-02-01/, /expires on 2090-12-31/, /expired on 2019-04-17/].map((reason) =>
        expect.stringMatching(reason),
      ),
    );
    for (const [name, enabled] of [
      ['fay@x.test', false],
      ['gus@x.test', true],
      ['hal', false],
    ])
      expect((await realm.manage('GET', `/users/${name}`)).enabled).toBe(enabled);
  });

  test('an invalid row stops the import before it writes, in REST and in GraphQL, unless it is to be skipped', async () => {
    const [before, file] = [await positionOf(realm), 'UPN,Enabled,Groups\nivy@x.test,True,New\njo@x.test,,'];
    const errors = [{ field: 'files', message: expect.stringMatching(/^u.csv, line 3: Enabled is blank/) }];
    expect((await upload(realm, { 'u.csv': file })).json).toMatchObject({ status: 400, errors });
    const graphql = (skip) =>
      world.graphql(
        'mutation ($realm: String!, $files: [JSON!], $skip: Boolean) { importFiles(realm: $realm, files: $files, skipInvalid: $skip) { outcome invalid } }',
        { realm: realm.name, files: [{ name: 'u.csv', base64: btoa(file) }], skip },
      );
    expect((await graphql(false)).errors[0].extensions).toMatchObject({ status: 400, errors });
    expect(await positionOf(realm)).toBe(before);
    expect((await graphql(true)).data.importFiles).toEqual({ outcome: 'imported', invalid: 1 });
    expect([await groupsOf('ivy@x.test'), (await realm.admin('GET', '/users/jo@x.test')).status]).toEqual([
      ['New'],
      404,
    ]);
  });

  test('an import that is cut off is finished by running it again', async () => {
    const at = await world.realm();
    const text = csv([['UPN', 'DisplayName'], ...Array.from({ length: 600 }, (_, n) => [`u${n}@x.test`, 'Same Name'])]);
    const { record } = await world.server.app.get(Realms).named(at.name);
    const onProgress = ({ phase, done }) => {
      if (phase === 'writing' && done > 0) throw new Error('cut off');
    };
    const origin = { realmId: record.id, actor: 'operator', requestId: crypto.randomUUID() };
    await expect(
      world.server.app
        .get(Importer)
        .run(origin, record, [new Upload('u', text.length, () => [Buffer.from(text)])], { onProgress }),
    ).rejects.toThrow('cut off');
    expect(countsOf(await imported(at, { u: text }))).toEqual({ user: '350 0 250 0' });
    await expectSettled({ u: text }, at);
  });

  test('the file of links has those who need a password, as text, and a link works once', async () => {
    const at = await world.realm();
    await imported(at, { u: 'UPN,DisplayName,Enabled\nkim@x.test,=1+1,True\nlee@x.test,,False' });
    const [header, row, ...rest] = (await at.admin('POST', '/password-links')).text.trim().split('\r\n');
    expect([header, row.split(',').slice(0, 2), rest]).toEqual([
      'name,displayName,email,link,expiresAt',
      ['"kim@x.test"', `"'=1+1"`],
      [],
    ]);
    const link = /\/adfs\/set-password[^"]*/.exec(row)[0];
    const browser = await new Browser(at).open(link);
    await browser.submit('set-password', { password: PASSWORD, again: PASSWORD });
    expect((await at.password({ username: 'kim@x.test' })).status).toBe(200);
    expect((await at.send(link)).status).toBe(400);
  });
});

describe('devices and Hello keys', () => {
  test.each([
    ['its user', 'max', 1501, 1501, undefined],
    ['a computer account', 'ned', 1502, 9999, '11111111-2222-3333-4444-555555555555'],
  ])(
    'a device that %s joined gets a PRT with its Hello key, then a token and a certificate',
    async (_, name, rid, ownerRid, givenId) => {
      const { id, record, device, link } = await enrolled(realm, name, ownerRid, givenId);
      const files = {
        'users.ldf': ldif(user(name, rid, { 'msDS-KeyCredentialLink': link })),
        'devices.ldf': ldif(record),
      };
      expectRefusal(await device.requestPrt(await device.helloProof()), 'invalid_grant', /not registered/);
      const plan = await imported(realm, files, { dryRun: true });
      expect(countsOf(plan)).toEqual({ user: '1 0 0 0', device: '1 0 0 0', key: '1 0 0 0' });
      expect((await imported(realm, files)).counts).toEqual(plan.counts);

      await device.signIn(await device.helloProof());
      const claims = claimsOf((await device.exchange()).json.access_token);
      expect(claims).toMatchObject({ upn: `${name}@fabrikam.test`, deviceid: id, amr: ['ngc', 'mfa'] });
      expect((await device.requestCertificate()).json).toHaveProperty('x5c');
      expect((await realm.manage('GET', `/audit/explanations/${claims.jti}`)).steps.map(({ what }) => what)).toEqual(
        expect.arrayContaining(['the device was imported', 'the Hello key was imported']),
      );
      expect((await realm.manage('GET', `/devices/${id}`)).userId).toBe(
        rid === ownerRid ? (await realm.manage('GET', `/users/${name}`)).id : null,
      );
      await expectSettled(files);

      await imported(realm, { d: ldif({ ...record, 'msDS-IsEnabled': 'FALSE' }) });
      expectRefusal(await device.exchange(), 'invalid_grant', /device is disabled/);
    },
  );

  test('what was removed here is not brought back, and keys of no use are listed', async () => {
    const { id, record, link } = await enrolled(realm, 'oz', 1503);
    const others = [
      keyLink(rsaKey('device'), 7, id, 'CN=a'),
      keyLink(rsaKey('weak', 1024), 1, id, 'CN=a'),
      keyLink(rsaKey('transport'), 1, crypto.randomUUID(), 'CN=a'),
    ];
    const files = { all: ldif(user('oz', 1503, { 'msDS-KeyCredentialLink': [link, ...others] }), record) };
    expect(notesOf(await imported(realm, files), 'skipped')).toEqual(
      [/usage 7/, /1024 bits/, /neither in the files/].map((reason) => expect.stringMatching(reason)),
    );
    await realm.manage('DELETE', `/devices/${id}`);
    expect(
      notesOf(await imported(realm, files), 'skipped').filter((note) => note.includes('does not bring it back')),
    ).toHaveLength(2);
    await expectSettled(files);
  });

  test('the export adds the keys of enabled devices to their users, byte for byte', async () => {
    const at = await world.realm();
    const [dn, live, off] = [dnOf('Pé\\, Jr'), await enrolled(at, 'Pé\\, Jr', 1), await enrolled(at, 'off', 2)];
    await imported(at, {
      all: ldif(
        user('pe', 1, { dn, 'msDS-KeyCredentialLink': live.link }),
        user('off', 2, { 'msDS-KeyCredentialLink': off.link }),
        live.record,
        { ...off.record, 'msDS-IsEnabled': 'FALSE' },
      ),
    });
    const lines = (await at.admin('GET', '/key-credentials')).text.replaceAll('\r\n ', '').split('\r\n');
    const base64 = (text) => Buffer.from(text).toString('base64');
    expect(lines).toEqual([
      `dn:: ${base64(dn)}`,
      'changetype: modify',
      'add: msDS-KeyCredentialLink',
      `msDS-KeyCredentialLink:: ${base64(live.link)}`,
      '-',
      '',
      '',
    ]);
  });
});

describe('applications', () => {
  const files = { 'people.ldf': PEOPLE, 'adfs.json': ADFS };
  let at;
  beforeAll(async () => (at = await world.realm({ users: [], netbiosDomain: undefined })));

  test('an app gets its mapped claims under each identifier, and every rule that was left out is listed', async () => {
    const report = await imported(at, files, { netbiosDomain: 'FABRIKAM' });
    expect(countsOf(report)).toMatchObject({ resource: '2 0 0 0', client: '2 0 0 0', setting: '0 1 0 0' });
    expect(notesOf(report, 'warning')).toEqual(
      [/site has no secret/, /rule "Shout" was not translated/, /AD FS is at sts.fabrikam.test/].map((reason) =>
        expect.stringMatching(reason),
      ),
    );
    await at.manage('PATCH', '/users/ann', { password: PASSWORD });
    for (const resource of LEDGER) {
      const claims = claimsOf(await at.accessToken({ client_id: 'desktop', username: 'FABRIKAM\\ann', resource }));
      expect(claims).toMatchObject({
        aud: resource,
        iss: ADFS.properties.Identifier,
        scp: 'Ledger.Read',
        exp: claims.iat + 1200,
        email: 'ann@mail.test',
        group: ['Readers', 'Writers'],
        role: ['reader', 'writer'],
        winaccountname: 'FABRIKAM\\ann',
        'urn:fabrikam:room': '4.12',
      });
      expect(claims).not.toHaveProperty('groups');
    }
    await expectSettled(files, at);
    expect((await at.tryApply({}, await at.manage('GET', '/file'))).json.steps).toEqual([]);
    expect((await at.admin('DELETE', '/groups/Writers')).status).toBe(409);
  });

  test('asterisks are never a secret; one that the administrator typed in is, and is not shown', async () => {
    const token = (client_secret) => at.clientCredentials({ client_id: 'site', client_secret, resource: LEDGER[1] });
    expectRefusal(await token('********'), 'invalid_client', /has no secret/);
    const typed = { site: { ...ADFS.server, ClientSecret: 'the old secret!' } };
    expect(JSON.stringify(await imported(at, typed))).not.toContain('the old secret!');
    await expectSettled(typed, at);
    await expectSettled(files, at);
    expect((await token('the old secret!')).status).toBe(200);
  });

  test('importing again names each claim that stays though no rule gives it', async () => {
    const api = { Identifier: ['urn:api:claims'], AccessControlPolicyName: 'Permit everyone' };
    const warnings = async (...types: string[]): Promise<string[]> => {
      const IssuanceTransformRules = types.map((type) => `=> issue(Type = "${type}", Value = "1");`).join('\n');
      return notesOf(await imported(at, { api: { ...api, IssuanceTransformRules } }), 'warning');
    };
    const stays = (claim: string): unknown => expect.stringContaining(`urn:api:claims keeps the claim ${claim},`);
    expect(await warnings('tier', 'zone')).toEqual([]);
    expect(await warnings('tier')).toEqual([stays('zone')]);
    expect(await warnings()).toEqual([stays('tier'), stays('zone')]);
  });

  test('importing again keeps the post-logout URIs that were set here, and drops those that AD FS dropped', async () => {
    const [old, moved, bye] = ['old', 'moved', 'bye'].map((path) => `https://app.test/${path}`);
    const app = (uri: string): object => ({ app: { ...ADFS.native, Identifier: 'leaving', RedirectUri: [uri] } });
    await imported(at, app(old));
    await at.manage('PATCH', '/clients/leaving', { postLogoutRedirectUris: [old, bye] });
    await expectSettled(app(old), at);
    await imported(at, app(moved));
    expect((await at.manage('GET', '/clients/leaving')).postLogoutRedirectUris).toEqual([bye]);
  });

  const rule = (condition, type = 'permit') =>
    `@RuleName = "Gate" ${condition} => issue(Type = "http://schemas.microsoft.com/authorization/claims/${type}", Value = "true");`;
  const inGroup = (rid) =>
    `c:[Type == "http://schemas.microsoft.com/ws/2008/06/identity/claims/groupsid", Value =~ "^(?i)${DOMAIN}-${rid}$"]`;
  const mfa = (condition) =>
    `${condition} => issue(Type = "m", Value = "http://schemas.microsoft.com/claims/multipleauthn");`;
  let serial = 0;
  test.each([
    [{ AccessControlPolicyName: 'Permit everyone and require MFA' }, { requireMfa: true }],
    [
      {
        AccessControlPolicyName: 'Permit specific group',
        AccessControlPolicyParameters: { GroupParameter: ['FABRIKAM\\Readers', `${DOMAIN}-2002`] },
      },
      { allowedGroups: ['Readers', 'Writers'] },
    ],
    [{ IssuanceAuthorizationRules: rule('') }, { requireMfa: false }],
    [
      { IssuanceAuthorizationRules: rule(inGroup(2001)), AdditionalAuthenticationRules: mfa('') },
      { allowedGroups: ['Readers'], requireMfa: true },
    ],
    [{ AccessControlPolicyName: 'Jedem Einzelnen Zugriff gewähren' }, /policy "Jedem.*" is not understood/],
    [{ AccessControlPolicyName: 'Permit everyone for intranet access' }, /is not understood/],
    [{ AccessControlPolicyName: 'Permit specific group' }, /groups of its access policy are not in the file/],
    [{ IssuanceAuthorizationRules: rule(inGroup(7)) }, /permits the group S-1-5-21.*neither/],
    [{ IssuanceAuthorizationRules: rule('') + rule(inGroup(2001), 'deny') }, /rule "Gate" was not translated/],
    [{ IssuanceAuthorizationRules: rule(`${inGroup(2001)} && ${inGroup(2002)}`) }, /rule "Gate" was not translated/],
    [{ IssuanceAuthorizationRules: rule(`NOT EXISTS([Type == "a"])`) }, /rule "Gate" was not translated/],
    [
      { AccessControlPolicyName: 'Permit everyone', AdditionalAuthenticationRules: mfa(inGroup(2001)) },
      /additional authentication rule/,
    ],
    [
      {
        AccessControlPolicyName: 'Permit specific group',
        AccessControlPolicyParameters: { GroupParameter: 'PARTNER\\Readers' },
      },
      /not of its NetBIOS domain/,
    ],
    [
      { AccessControlPolicyName: 'Permit everyone', ClaimsProviderName: ['Partner'] },
      /only from other claims providers/,
    ],
    [{}, /no rule that permits anyone/],
  ])('the access of %j is %p', async (properties, expected) => {
    const id = `urn:api:${++serial}`;
    const api = { api: { Identifier: [id], Enabled: true, ...properties } };
    const warnings = notesOf(await imported(at, api), 'warning');
    const resource = await at.manage('GET', `/resources/${id}`);
    if (!(expected instanceof RegExp))
      return expect([resource, warnings]).toMatchObject([{ enabled: true, ...expected }, []]);
    expect([resource.enabled, warnings]).toEqual([false, [expect.stringMatching(expected)]]);
    await at.manage('PATCH', `/resources/${id}`, { enabled: true });
    await expectSettled(api, at);
  });

  test('permissions follow the allowed client types, and what cannot move is listed', async () => {
    const report = await imported(at, {
      all: [
        { ...ADFS.api, Identifier: 'urn:api:public', IssuanceTransformRules: '', AllowedClientTypes: 'Public' },
        {
          ClientRoleIdentifier: 'AllRegisteredClients',
          ServerRoleIdentifier: 'urn:api:public',
          ScopeNames: 'a b aza ugs',
        },
        { ClientRoleIdentifier: 'desktop', ServerRoleIdentifier: 'urn:microsoft:userinfo' },
        { ClientRoleIdentifier: 'off', ServerRoleIdentifier: LEDGER[0], ConsentType: 2 },
        { ClientId: 'win', BuiltIn: true },
        { Identifier: ['urn:saml'], IssuanceTransformRules: '', WSFedEndpoint: 'https://a.test' },
        {
          ApplicationGroupIdentifier: 'Off',
          Enabled: false,
          Applications: [{ ...ADFS.native, Identifier: 'off', ApplicationGroupIdentifier: 'Off' }],
        },
      ],
    });
    expect(notesOf(report, 'skipped')).toEqual(
      [/userinfo, which is built in/, /one user's consent/, /win is built in/, /SAML or WS-Federation/].map((reason) =>
        expect.stringMatching(reason),
      ),
    );
    const [desktop, site, off] = await Promise.all(
      ['desktop', 'site', 'off'].map((id) => at.manage('GET', `/clients/${id}`)),
    );
    expect([desktop.permissions['urn:api:public'], site.permissions['urn:api:public'], off.enabled]).toEqual([
      ['a', 'b'],
      undefined,
      false,
    ]);
  });
});

test('the logs explain all that was imported', () => world.expectSound());
