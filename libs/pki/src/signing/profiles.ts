import type { User } from '@keyward/directory';
import { DAY, SECOND } from '@keyward/platform';
import type { RealmRecord } from '@keyward/realms';
import { encodeName, type Extension, extensions, Oid, parseDn, Usage } from '@keyward/wire';
import type { IssuedCertificate } from '../certificates/issued-certificate.js';

/** All that a certificate says, apart from its key and its issuer. Nothing in it comes from the request. */
export interface Profile {
  name: IssuedCertificate['profile'];
  subject: Buffer;
  lifetime: number;
  extensions: Extension[];
}

/** MS-DVRJ 3.1.5.1.1.3. Clients read the device's id from the subject. */
export function deviceProfile(realm: RealmRecord, owner: User, deviceId: string): Profile {
  return {
    name: 'device',
    subject: encodeName([['CN', deviceId]]),
    lifetime: 3650 * DAY,
    extensions: [
      extensions.endEntity(),
      extensions.purposes([Oid.clientAuth], true),
      extensions.registrationGuid(1, realm.id),
      extensions.registrationGuid(2, deviceId),
      extensions.registrationGuid(3, owner.profile.guid),
      extensions.registrationGuid(4, realm.id),
    ],
  };
}

/** MS-OAPX 3.2.5.2.1.3. A domain controller maps it to the user by its SID. */
export function logonProfile({ settings }: RealmRecord, { profile }: User, name: 'hello' | 'logon'): Profile {
  return {
    name,
    subject: encodeName(parseDn(profile.dn)),
    lifetime: (name === 'hello' ? settings.certificates.helloLifetime : settings.certificates.logonLifetime) * SECOND,
    extensions: [
      extensions.endEntity(),
      extensions.keyUsage(Usage.digitalSignature),
      extensions.purposes([Oid.smartCardLogon, Oid.clientAuth]),
      ...(profile.upn ? [extensions.upn(profile.upn)] : []),
      extensions.sid(profile.sid),
    ],
  };
}
