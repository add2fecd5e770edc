import { type LedgerTransaction, Vault } from '@keyward/event-store';
import { InvalidInput } from '@keyward/platform';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import type { RealmKeys } from '../realm/realm-keys.js';
import { matchEntries } from '../secret-entries.js';
import { type Client, Clients } from './client.js';
import { type ClientSettings, CONFIDENTIAL_GRANTS } from './client-settings.js';

export const MAX_CLIENT_SECRETS = 10;

/** Keyed by the realm, so the database alone allows no guessing, and fast, since it is on every token request. */
export const hashClientSecret = (keys: RealmKeys, secret: string): Buffer => keys.mac('client secret', secret);

function checkSettings({ type, grants, broker, signCertificates, jwksUri, windowsAccounts }: ClientSettings): void {
  if (type === 'confidential') {
    if (broker) throw new InvalidInput('a broker must be a public client');
    return;
  }
  const grant = grants.find((name) => CONFIDENTIAL_GRANTS.includes(name));
  if (grant) throw new InvalidInput(`the grant ${grant} needs type: confidential`);
  if (signCertificates.length > 0 || jwksUri || windowsAccounts.length > 0) {
    throw new InvalidInput('a client with credentials needs type: confidential');
  }
}

@Injectable()
export class ClientEditor {
  constructor(private readonly vault: Vault) {}

  async configure(tx: LedgerTransaction, client: Client | undefined, settings: ClientSettings): Promise<Client> {
    if (client && isSame(client.settings, settings)) return client;
    checkSettings(settings);
    const event = { type: 'ClientConfigured', settings } as const;
    return tx.append(client ? Clients.change(client, event) : Clients.start(event));
  }

  async setSecrets(tx: LedgerTransaction, client: Client, keys: RealmKeys, secrets: string[]): Promise<Client> {
    if (secrets.length > 0 && client.settings.type === 'public') {
      throw new InvalidInput('a client with a secret needs type: confidential');
    }
    const hashes = secrets.map((secret) => hashClientSecret(keys, secret));
    const secretIds = await matchEntries(this.vault, tx, client.secretIds, hashes);
    return secretIds ? tx.append(Clients.change(client, { type: 'ClientSecretsSet', secretIds })) : client;
  }

  async remove(tx: LedgerTransaction, client: Client): Promise<void> {
    await this.vault.destroy(tx.sql, tx.realmId, client.secretIds);
    await tx.append(Clients.change(client, { type: 'ClientRemoved' }));
  }
}
