/** The names of each field in LDAP, in PowerShell and in spreadsheets. */
const FIELDS = {
  dn: 'dn distinguishedName',
  upn: 'userPrincipalName upn',
  account: 'sAMAccountName accountName',
  login: 'userName user login loginName logonName userLogonName',
  guid: 'objectGUID guid',
  sid: 'objectSid sid',
  displayName: 'displayName fullName',
  name: 'name',
  cn: 'cn',
  givenName: 'givenName firstName',
  surname: 'sn surname lastName familyName',
  email: 'mail email emailAddress',
  enabled: 'enabled accountEnabled isEnabled active status accountStatus msDS-IsEnabled',
  disabled: 'disabled accountDisabled isDisabled',
  control: 'userAccountControl',
  expires: 'accountExpires',
  expiryDate: 'accountExpirationDate expires expiryDate expirationDate',
  classes: 'objectClass',
  accountType: 'sAMAccountType',
  groupType: 'groupType',
  groupCategory: 'groupCategory',
  memberOf: 'memberOf groups group',
  members: 'member members',
  primaryGroup: 'primaryGroupID',
  keys: 'msDS-KeyCredentialLink',
  deviceId: 'msDS-DeviceID',
  osType: 'msDS-DeviceOSType',
  osVersion: 'msDS-DeviceOSVersion',
  owner: 'msDS-RegisteredOwner',
  registeredUsers: 'msDS-RegisteredUsers',
  identities: 'altSecurityIdentities',
};

/** What claim rules commonly read, by its LDAP name and then PowerShell's. */
const ATTRIBUTES = [
  ...`company,department,description,division,employeeID,employeeNumber,employeeType,initials,title jobTitle,
    telephoneNumber officePhone phone,mobile mobilePhone,physicalDeliveryOfficeName office,streetAddress,l city,st state,
    postalCode,c country,preferredLanguage,proxyAddresses`.split(/,\s*/),
  ...Array.from({ length: 15 }, (_, at) => `extensionAttribute${at + 1}`),
];

export type Field = keyof typeof FIELDS | `attributes.${string}`;

const keyOf = (header: string): string => header.toLowerCase().replace(/[\s_.\uFEFF-]/g, '');

/** Says which field a column or an LDAP attribute is. */
export class Columns {
  private readonly fields = new Map<string, Field>();

  /** `extra` names further attributes to keep. One that may hold a password never is. */
  constructor(extra: string[]) {
    const add = (names: string[], field: Field): void => names.forEach((name) => this.fields.set(keyOf(name), field));
    for (const name of extra.filter((each) => !/pwd|password/i.test(each))) add([name], `attributes.${name}`);
    for (const names of ATTRIBUTES.map((each) => each.split(' '))) add(names, `attributes.${names[0]}`);
    for (const [field, names] of Object.entries(FIELDS)) add(names.split(' '), field as Field);
  }

  fieldOf(header: string): Field | undefined {
    return this.fields.get(keyOf(header));
  }
}
