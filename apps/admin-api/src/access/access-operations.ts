import { randomBytes, randomUUID } from 'node:crypto';
import { ApiKey, ApiKeys, checkRole, role } from '@keyward/directory';
import { Clock, DAY, invalidField, line, toIso } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { requireRole } from '../operation/admin-call.js';
import { pageOf, paging } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { bearerOf, digestOfKey } from './callers.js';

const key = named('ApiKey', z.object({ id: z.string(), name: z.string(), role, expiresAt: z.date() }));

const viewOf = ({ id, name, role, expiresAt }: ApiKey): z.output<typeof key> => ({ id, name, role, expiresAt });

@Injectable()
export class AccessOperations {
  constructor(private readonly clock: Clock) {}

  readonly operations = [
    operation({
      name: 'me',
      route: 'GET /me',
      needs: 'auditor',
      about: 'Shows who calls.',
      output: named('Caller', z.object({ kind: z.string(), name: z.string(), role, realm: z.string().optional() })),
      run: (_, { caller: { kind, name, role, home } }) => ({ kind, name, role, realm: home?.record.name }),
    }),
    operation({
      name: 'apiKeys',
      route: 'GET /realms/:realm/api-keys',
      needs: 'auditor',
      about: 'Lists API keys.',
      input: paging,
      output: pageOf(key),
      run: (input, call) => call.page(ApiKey, viewOf, { ...input, keys: ['name'] }),
    }),
    operation({
      name: 'createApiKey',
      route: 'POST /realms/:realm/api-keys',
      needs: 'administrator',
      about: 'Makes an API key, and shows it once.',
      creates: true,
      input: { name: line(), role, days: z.int().min(1).max(366).default(90) },
      output: named('NewApiKey', key.extend({ secret: z.string() })),
      run: async ({ name, role, days }, call) => {
        const { realm, caller } = call;
        checkRole(realm.record, role);
        requireRole(caller, role, 'granting this role');
        const [id, expiresAt] = [randomUUID(), this.clock.now() + days * DAY];
        if (caller.expiresAt && expiresAt > +caller.expiresAt)
          throw invalidField('days', 'a key cannot make one that outlives it');
        const proof = id + randomBytes(32).toString('hex');
        const created = {
          type: 'ApiKeyCreated',
          name,
          role,
          digest: digestOfKey(realm, proof),
          expiresAt: toIso(expiresAt),
        } as const;
        return {
          ...viewOf(await call.transact((tx) => tx.append(ApiKeys.start(created, id)))),
          secret: bearerOf('key', realm, proof),
        };
      },
    }),
    operation({
      name: 'revokeApiKey',
      route: 'DELETE /realms/:realm/api-keys/:key',
      needs: 'administrator',
      about: 'Revokes an API key.',
      input: { key: line() },
      run: async ({ key: id }, call) => {
        await call.change(ApiKey, { id }, (tx, row) => tx.append(ApiKeys.change(row, { type: 'ApiKeyRevoked' })));
      },
    }),
  ];
}
