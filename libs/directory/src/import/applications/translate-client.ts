import { foldCase, line, parseInput } from '@keyward/platform';
import { BUILT_IN_CLIENTS, Client, type ClientSettings, clientSettings, CONSOLE_CLIENT } from '@keyward/realms';
import { z } from 'zod';
import { overlay } from '../../realm-file/overlay.js';
import { InvalidRow, UnusedRow } from '../report.js';
import { AdfsObject } from './adfs-object.js';

const MASK = /^[*•]+$/;
/** AD FS lets every client use every flow that its type allows, and asks none for PKCE. */
const USER_GRANTS = ['authorization_code', 'refresh_token', 'password', 'device_code'];
const AS_IN_ADFS = { requirePkce: false, responseTypes: ['code', 'id_token', 'code id_token'] };

export interface TranslatedClient {
  settings: ClientSettings;
  secret?: string;
}

export const clientIdOf = (client: AdfsObject): string => client.text('Identifier') ?? client.text('ClientId') ?? '';

function isConfidential(client: AdfsObject): boolean {
  const type = client.text('ClientType');
  if (type !== undefined && !/^(2|4|public|confidential)$/i.test(type))
    throw new InvalidRow('ClientType must be Public or Confidential');
  return type
    ? /^(4|confidential)$/i.test(type)
    : ['ClientSecret', 'JWKSUri', 'JWTSigningKeys', 'ADUserPrincipalName'].some((name) => client.has(name));
}

/** AD FS has no such list. It starts as the redirect URIs, and later loses only those that AD FS has dropped. */
function postLogoutUrisOf(
  stored: ClientSettings | undefined,
  redirectUris: string[] | undefined,
): string[] | undefined {
  if (!stored || !redirectUris) return redirectUris;
  const dropped = new Set(stored.redirectUris);
  for (const uri of redirectUris) dropped.delete(uri);
  return stored.postLogoutRedirectUris.filter((uri) => !dropped.has(uri));
}

/** A native or a server application. What AD FS has no setting for stays as an administrator has set it here. */
export function translateClient(
  client: AdfsObject,
  enabled: boolean | undefined,
  stored: Client | undefined,
  warn: (reason: string) => void,
): TranslatedClient {
  const id = clientIdOf(client);
  if (
    client.flag('BuiltIn') ||
    foldCase(id) === CONSOLE_CLIENT ||
    BUILT_IN_CLIENTS.some((each) => each.id === foldCase(id))
  )
    throw new UnusedRow(`the client ${id} is built in`);
  const type = isConfidential(client) ? 'confidential' : 'public';
  if (stored && stored.settings.type !== type)
    throw new InvalidRow(`the realm has a ${stored.settings.type} client ${id}, and this one is ${type}`);
  const [redirectUris, account] = [
    client.has('RedirectUri') ? client.words('RedirectUri') : undefined,
    client.text('ADUserPrincipalName'),
  ];
  const credentials = type === 'confidential' && {
    jwksUri: client.text('JWKSUri'),
    windowsAccounts: account?.includes('@') ? [account] : undefined,
  };
  const given = {
    id,
    type,
    enabled,
    displayName: client.text('Name'),
    redirectUris,
    postLogoutRedirectUris: postLogoutUrisOf(stored?.settings, redirectUris),
    frontChannelLogoutUri: client.text('LogoutUri'),
    ...credentials,
  };
  const first = {
    ...AS_IN_ADFS,
    grants: [...USER_GRANTS, ...(credentials ? ['client_credentials', 'on_behalf_of'] : [])],
  };
  const settings = parseInput(clientSettings, overlay(clientSettings, stored?.settings ?? first, given));
  if (!credentials) return { settings };

  const written = client.text('ClientSecret');
  const secret =
    written && !MASK.test(written) && !stored?.secretIds.length
      ? parseInput(z.object({ ClientSecret: line(1024) }), { ClientSecret: written }).ClientSecret
      : undefined;
  const hasCredential =
    secret ||
    stored?.secretIds.length ||
    settings.jwksUri ||
    settings.signCertificates.length + settings.windowsAccounts.length > 0;
  if (account && !account.includes('@'))
    warn(`the Windows account of ${id} was left out: give it as name@REALM in windowsAccounts`);
  if (client.isFilled('JWTSigningKeys') && settings.signCertificates.length === 0)
    warn(`the signing certificates of ${id} are not in the export: add them as signCertificates`);
  if (!stored?.secretIds.length && !secret && (written || !hasCredential))
    warn(`${id} has no secret, since AD FS does not export it: make one with "keyward client secret"`);
  return { settings, secret };
}
