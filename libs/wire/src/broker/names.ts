/** Fixed names of MS-OAPX, MS-OAPXBC and MS-DVRD that clients and servers share. */
export const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
export const DEVICE_CODE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
export const PKCS10_CSR_TYPE = 'http://schemas.microsoft.com/windows/pki/2009/01/enrollment#PKCS10';

export const DEVICE_REGISTRATION_RESOURCE = 'urn:ms-drs:434DF4A9-3CF2-4C1D-917E-2CD2B72F515A';
export const HELLO_CERTIFICATE_RESOURCE = 'urn:microsoft:winhello:cert:prov:server';
export const USERINFO_RESOURCE = 'urn:microsoft:userinfo';

export const WINDOWS_BROKER_CLIENT = '38aa3b87-a06d-4817-b275-7a316988d93b';
export const AUTHENTICATION_BROKER_CLIENT = '29d9ed98-a469-4536-ade2-f981bc1d605e';
export const REGISTRATION_CLIENT = 'dd762716-544d-4aeb-a526-687b73838a22';

export const brokerRedirectUri = (clientId: string): string => `ms-appx-web://Microsoft.AAD.BrokerPlugin/${clientId}`;
