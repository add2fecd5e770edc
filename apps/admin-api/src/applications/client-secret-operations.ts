import { Vault } from '@keyward/event-store';
import { Conflict, line, NotFound } from '@keyward/platform';
import { Client, Clients, hashClientSecret, MAX_CLIENT_SECRETS } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { itemIn } from './item-operations.js';
import { newClientSecret } from './kinds.js';

const CLIENT = { name: 'client', entity: Client };

@Injectable()
export class ClientSecretOperations {
  constructor(private readonly vault: Vault) {}

  readonly operations = [
    operation({
      name: 'createClientSecret',
      route: 'POST /realms/:realm/clients/:client/secrets',
      needs: 'administrator',
      about: 'Adds a secret, and shows it once.',
      creates: true,
      input: { client: line(512) },
      output: named('ClientSecret', z.object({ id: z.string(), secret: z.string() })),
      run: (input, call) =>
        call.transact(async (tx) => {
          const [client, secret] = [await itemIn(tx, CLIENT, input), newClientSecret()];
          if (client.settings.type === 'public') throw new Conflict('a client with a secret needs type: confidential');
          if (client.secretIds.length >= MAX_CLIENT_SECRETS)
            throw new Conflict(`the limit of ${MAX_CLIENT_SECRETS} secrets is reached`);
          const id = await this.vault.put(tx.sql, tx.realmId, hashClientSecret(call.realm.keys, secret));
          await tx.append(Clients.change(client, { type: 'ClientSecretsSet', secretIds: [...client.secretIds, id] }));
          return { id, secret };
        }),
    }),
    operation({
      name: 'removeClientSecret',
      route: 'DELETE /realms/:realm/clients/:client/secrets/:secretId',
      needs: 'administrator',
      about: 'Removes a secret.',
      input: { client: line(512), secretId: line() },
      run: (input, call) =>
        call.transact(async (tx) => {
          const client = await itemIn(tx, CLIENT, input);
          if (!client.secretIds.includes(input.secretId)) throw new NotFound('secret', 'with this id');
          await this.vault.destroy(tx.sql, tx.realmId, [input.secretId]);
          await tx.append(
            Clients.change(client, {
              type: 'ClientSecretsSet',
              secretIds: client.secretIds.filter((id) => id !== input.secretId),
            }),
          );
        }),
    }),
  ];
}
