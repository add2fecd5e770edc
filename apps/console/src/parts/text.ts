const SPELLINGS: Record<string, string> = {
  mfa: 'MFA',
  upn: 'UPN',
  sam: 'SAM',
  guid: 'GUID',
  sid: 'SID',
  dn: 'DN',
  id: 'ID',
  uri: 'URI',
  uris: 'URIs',
  url: 'URL',
  urls: 'URLs',
  pkce: 'PKCE',
  totp: 'TOTP',
  jwks: 'JWKS',
  crl: 'CRL',
  pem: 'PEM',
  prt: 'PRT',
  adfs: 'AD FS',
  netbios: 'NetBIOS',
  http: 'HTTP',
  kdf2: 'KDF 2',
  api: 'API',
};

/** `redirectUris` becomes "Redirect URIs". */
export function wordsOf(name: string): string {
  const words = name
    .split(/_|(?<=.)(?=[A-Z])/)
    .map((word) => SPELLINGS[word.toLowerCase()] ?? word.toLowerCase())
    .join(' ');
  return words.charAt(0).toUpperCase() + words.slice(1);
}

export const timeOf = (iso: string | null): string =>
  iso ? new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' }) : '';

export const textOf = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

export const linkTo = (path: string, query: Record<string, string>): string =>
  `${path}?${new URLSearchParams(query).toString()}`;
