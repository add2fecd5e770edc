// Small files in the forms that Active Directory and AD FS export.
import { randomUUID } from 'node:crypto';
import { encodeKeyCredential, encodeRsa1, guidToWindowsBytes, toDnBinary, toFiletime } from '@keyward/wire';
import { rsaKey } from './basics.js';
import { selfSigned } from './certificates.js';
import { Device } from './device.js';

export const DOMAIN = 'S-1-5-21-1-2-3000000000';
export const dnOf = (name, unit = 'CN=Users') => `CN=${name},${unit},DC=fabrikam,DC=test`;

export function sidBytes(rid) {
  const bytes = Buffer.from('AQUAAAAAAAUVAAAAAQAAAAIAAAAAXtCyUAQAAA==', 'base64');
  bytes.writeUInt32LE(rid, 24);
  return bytes;
}

export const csv = (rows, delimiter = ',') =>
  rows
    .map((cells) => cells.map((cell) => (cell === '' ? '' : `"${cell.replaceAll('"', '""')}"`)).join(delimiter))
    .join('\r\n') + '\r\n';

/** As ldifde writes it: bytes and text beyond ASCII in base64, and long values starting on the next line. */
export function ldif(...records) {
  const lineOf = (name, value) => {
    const [colon, text] =
      /^[ -~]*$/.test(value) && !Buffer.isBuffer(value)
        ? [':', String(value)]
        : ['::', Buffer.from(value).toString('base64')];
    return `${name}${colon} ${text.length > 60 ? text.replace(/.{1,77}/g, '\r\n $&') : text}\r\n`;
  };
  const linesOf = ({ dn, ...rest }) =>
    Object.entries({ dn, changetype: 'add', ...rest }).flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => lineOf(name, value)),
    );
  return records.map((record) => `${linesOf(record).join('')}\r\n`).join('');
}

export const user = (name, rid, more = {}) => ({
  dn: dnOf(name),
  objectClass: ['top', 'person', 'organizationalPerson', 'user'],
  objectGUID: guidToWindowsBytes(`33221100-5544-7766-8899-${String(rid).padStart(12, '0')}`),
  objectSid: sidBytes(rid),
  sAMAccountName: name,
  userPrincipalName: `${name}@fabrikam.test`,
  userAccountControl: 512,
  ...more,
});

export const group = (name, rid, more = {}) => ({
  dn: dnOf(name),
  objectClass: ['top', 'group'],
  objectSid: sidBytes(rid),
  sAMAccountName: name,
  groupType: -2147483646,
  ...more,
});

export const keyLink = ({ publicKey }, usage, deviceId, dn) =>
  toDnBinary(
    encodeKeyCredential({ material: encodeRsa1(publicKey), usage, deviceId, flags: 0, filetime: toFiletime(1.7e12) }),
    dn,
  );

/** A device that AD FS registered: its msDS-Device object, a Hello key's link, and the device itself. */
export async function enrolled(realm, name, ownerRid, id = randomUUID()) {
  const certificate = await (
    await selfSigned('MS-Organization-Access')
  ).issue(rsaKey('device').publicKey, { extensions: [] });
  const dn = dnOf(id, 'CN=RegisteredDevices');
  const record = {
    dn,
    objectClass: ['top', 'msDS-Device'],
    displayName: 'LAPTOP-7',
    altSecurityIdentities: certificate.altSecurityIdentity,
    'msDS-DeviceID': guidToWindowsBytes(id),
    'msDS-IsEnabled': 'TRUE',
    'msDS-DeviceOSType': 'Windows',
    'msDS-RegisteredOwner': sidBytes(ownerRid),
    'msDS-KeyCredentialLink': keyLink(rsaKey('transport'), 2, id, dn),
  };
  const device = Object.assign(new Device(realm, `${name}@fabrikam.test`, certificate.der.toString('base64')), {
    helloKey: rsaKey('hello'),
  });
  return { id, record, device, link: keyLink(device.helloKey, 1, id, dnOf(name)) };
}

const CLAIMS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims';
const roleRule = (rid, role) => `@RuleTemplate = "EmitGroupClaims"
@RuleName = "Role ${role}"
c:[Type == "${CLAIMS}/groupsid", Value == "${DOMAIN}-${rid}", Issuer == "AD AUTHORITY"]
 => issue(Type = "${CLAIMS}/role", Value = "${role}", Issuer = c.Issuer, OriginalIssuer = c.OriginalIssuer, ValueType = c.ValueType);
`;

export const RULES = `@RuleTemplate = "LdapClaims"
@RuleName = "Profile"
c:[Type == "${CLAIMS}/windowsaccountname", Issuer == "AD AUTHORITY"]
 => issue(store = "Active Directory", types = ("http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress", "http://schemas.xmlsoap.org/claims/Group", "urn:fabrikam:room"), query = ";mail,tokenGroups,roomNumber;{0}", param = c.Value);

${roleRule(2001, 'reader')}
${roleRule(2002, 'writer')}
@RuleTemplate = "PassThroughClaims"
@RuleName = "Account"
c:[Type == "${CLAIMS}/windowsaccountname"] => issue(claim = c);

@RuleName = "Shout"
c:[Type == "urn:a"] => issue(Type = "urn:b", Value = c.Value + "!");
`;

export const LEDGER = ['https://ledger.fabrikam.test', 'urn:fabrikam:ledger'];
export const ADFS = {
  native: {
    Name: 'Ledger desktop',
    Identifier: 'desktop',
    ApplicationGroupIdentifier: 'Ledger',
    Enabled: true,
    RedirectUri: ['http://localhost', 'ms-app://s-1-15-2-1/'],
    LogoutUri: null,
  },
  server: {
    Name: 'Ledger web',
    Identifier: 'site',
    ApplicationGroupIdentifier: 'Ledger',
    Enabled: true,
    RedirectUri: ['https://site.fabrikam.test/in'],
    ClientSecret: '********',
    JWKSUri: null,
    JWTSigningKeys: {},
    ADUserPrincipalName: '',
  },
  api: {
    Name: 'Ledger API',
    Identifier: LEDGER,
    ApplicationGroupIdentifier: 'Ledger',
    Enabled: true,
    TokenLifetime: 20,
    AllowedClientTypes: 6,
    IssueOAuthRefreshTokensTo: 2,
    AccessControlPolicyName: 'Permit everyone',
    IssuanceAuthorizationRules: '',
    IssuanceTransformRules: RULES,
  },
  permissions: ['desktop', 'site'].map((ClientRoleIdentifier) => ({
    ClientRoleIdentifier,
    ServerRoleIdentifier: LEDGER[0],
    ScopeNames: ['openid', 'Ledger.Read'],
    ConsentType: 1,
    GrantedAt: '/Date(1700000000000)/',
  })),
  properties: {
    HostName: 'sts.fabrikam.test',
    Identifier: 'http://sts.fabrikam.test/adfs/services/trust',
    SsoLifetime: 600,
  },
};

export const PEOPLE = ldif(
  user('ann', 1104, { mail: 'ann@mail.test', roomNumber: '4.12', memberOf: dnOf('Writers') }),
  group('Readers', 2001, { member: dnOf('Writers') }),
  group('Writers', 2002),
);

/** Uploads files, given by name, as a browser's form does. Gives the reply, with `json` the report. */
export async function upload(realm, files, options = {}) {
  const form = new FormData();
  for (const [name, value] of Object.entries(options)) form.append(name, value);
  for (const [name, content] of Object.entries(files))
    form.append(
      'files',
      new Blob([typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2)]),
      name,
    );
  const [encoded, { adminUrl, settings, http }] = [new Response(form), realm.world];
  const headers = { authorization: `Bearer ${settings.adminKey}`, 'content-type': encoded.headers.get('content-type') };
  return http(`${adminUrl}/api/v1/realms/${realm.name}/imports`, {
    headers,
    body: Buffer.from(await encoded.arrayBuffer()),
  });
}

export async function imported(realm, files, options = {}) {
  const { status, text, json } = await upload(realm, files, options);
  if (status !== 200) throw new Error(text);
  return json;
}

/** `{ user: '2 0 0 1' }`: created, changed, unchanged and skipped. */
export const countsOf = ({ counts }) =>
  Object.fromEntries(counts.map(({ kind, ...numbers }) => [kind, Object.values(numbers).join(' ')]));
export const notesOf = ({ notes }, level) =>
  notes.filter((note) => note.level === level).map(({ line, reason }) => `${line}: ${reason}`);
