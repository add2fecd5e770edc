import { type Content, type Markup, xml } from '@keyward/platform';
import type { Realm } from '@keyward/realms';
import { DEVICE_REGISTRATION_RESOURCE } from '@keyward/wire';

type Value = string | null | string[] | Contract;

export interface Contract {
  [name: string]: Value;
}

const ENTITIES = 'http://schemas.datacontract.org/2004/07/Microsoft.DeviceRegistration.Entities';
const INSTANCE = 'http://www.w3.org/2001/XMLSchema-instance';
const ARRAYS = 'http://schemas.microsoft.com/2003/10/Serialization/Arrays';

/** MS-DVRD 3.1.5.1.1.2. The order of members matters to XML clients. ServiceVersion is 1.0 in both versions. */
export function contractOf(realm: Realm, version: '1.0' | '1.2'): Contract {
  const [resource, ServiceVersion] = [DEVICE_REGISTRATION_RESOURCE, '1.0'];
  return {
    DeviceRegistrationService: {
      RegistrationEndpoint: realm.url('/EnrollmentServer/DeviceEnrollmentWebService.svc'),
      RegistrationResourceId: resource,
      ServiceVersion,
    },
    AuthenticationService: {
      OAuth2: { AuthCodeEndpoint: realm.url('/adfs/oauth2/authorize'), TokenEndpoint: realm.url('/adfs/oauth2/token') },
    },
    IdentityProviderService: { PassiveAuthEndpoint: realm.url('/adfs/ls') },
    ...(version === '1.2' && {
      DeviceJoinService: {
        JoinEndpoint: realm.url('/EnrollmentServer/device/'),
        JoinResourceId: resource,
        ServiceVersion,
      },
      WebBrowserZones: { Intranet: { Endpoints: [realm.url('/')] }, Trusted: null, Untrusted: null },
      KeyProvisioningService: {
        KeyProvisionEndpoint: realm.url('/EnrollmentServer/key/'),
        KeyProvisionResourceId: resource,
        ServiceVersion,
      },
    }),
  };
}

function element([name, value]: [string, Value]): Content {
  if (value === null) return xml`<${name} i:nil="true"/>`;
  if (Array.isArray(value))
    return xml`<${name} xmlns:a="${ARRAYS}">${value.map((uri) => xml`<a:anyURI>${uri}</a:anyURI>`)}</${name}>`;
  return xml`<${name}>${typeof value === 'string' ? value : Object.entries(value).map(element)}</${name}>`;
}

export function toXml(contract: Contract): Markup {
  return xml`<Discovery xmlns="${ENTITIES}" xmlns:i="${INSTANCE}">${Object.entries(contract).map(element)}</Discovery>`;
}
