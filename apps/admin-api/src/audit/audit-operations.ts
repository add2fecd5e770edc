import {
  AsOf,
  checkpoint,
  CheckpointKey,
  Erasure,
  eventFilter,
  EventSearch,
  Explain,
  point,
  type Scope,
  Sealer,
  toCsv,
  toJsonLines,
  Verification,
} from '@keyward/audit';
import { InvalidInput, line, NotFound } from '@keyward/platform';
import { isGuid } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { AdminCall } from '../operation/admin-call.js';
import { pageOf, paging } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { aUser } from '../people/user-view.js';
import { difference } from '../realms/realm-operations.js';

const [text, number] = [z.string(), z.number()];
const JSON_LINES = 'application/jsonl';
const scope = eventFilter.pick({ user: true, device: true, client: true }).shape;

const event = named(
  'Event',
  z.object({
    id: text,
    realmId: text,
    type: text,
    time: text,
    actor: text,
    requestId: text,
    streamType: text,
    streamId: text,
    version: z.int(),
    schemaVersion: z.int(),
    position: number.optional(),
    hash: text.optional(),
    data: z.record(text, z.unknown()),
    personal: z.unknown().optional(),
  }),
);
const permission = z.object({
  clientId: text,
  resource: text,
  scopes: z.array(text),
  grantedBy: text,
  grantedAt: text,
  position: number,
});
const explanation = named(
  'Explanation',
  z.object({ steps: z.array(z.object({ what: text, event })), permission: permission.optional() }),
);
const verdict = named(
  'Verdict',
  z.object({
    realmId: text,
    fault: text.optional(),
    ledgerEvents: number,
    sealedEvents: number,
    waitingEvents: number,
    signedUpTo: number,
  }),
);

/** A removed user has no name any more, and is given by id. */
async function withUserId<Given extends Scope>(call: AdminCall, given: Given): Promise<Given> {
  const { user: name } = given;
  if (name === undefined || isGuid(name)) return { ...given, user: name?.toLowerCase() };
  const { id } = await call.user(name).catch((error: unknown) => {
    throw error instanceof NotFound ? new NotFound('user', `${name}; give the id of one who has been removed`) : error;
  });
  return { ...given, user: id };
}

function scopeOf(call: AdminCall, given: Scope): Promise<Scope> {
  if (Object.values(given).filter(Boolean).length > 1)
    throw new InvalidInput('give at most one of user, device and client');
  return withUserId(call, given);
}

@Injectable()
export class AuditOperations {
  constructor(
    private readonly events: EventSearch,
    private readonly asOf: AsOf,
    private readonly explain: Explain,
    private readonly verification: Verification,
    private readonly sealer: Sealer,
    private readonly key: CheckpointKey,
    private readonly erasure: Erasure,
  ) {}

  readonly operations = [
    operation({
      name: 'events',
      route: 'GET /realms/:realm/events',
      needs: 'auditor',
      about: 'Searches both logs. In REST, `format` streams every match.',
      input: { ...eventFilter.shape, ...paging, format: z.enum(['jsonl', 'csv']).optional() },
      output: pageOf(event),
      run: async ({ after, limit, format, ...filter }, call) =>
        this.events.page(call.realmId, await withUserId(call, filter), { after, limit }),
      download: async ({ after, limit, format, ...given }, call) => {
        if (!format) return undefined;
        const [filter, write] = [await withUserId(call, given), format === 'csv' ? toCsv : toJsonLines];
        return {
          type: format === 'csv' ? 'text/csv' : JSON_LINES,
          produce: (send) => this.events.withAll(call.realmId, filter, (events) => send(write(events))),
        };
      },
    }),
    operation({
      name: 'stateAsOf',
      route: 'GET /realms/:realm/audit/state',
      needs: 'auditor',
      about: 'Shows the realm, or one user, device or client, as it stood.',
      heavy: true,
      input: { ...scope, at: point.optional() },
      output: named('View', z.object({ position: number, state: z.record(text, z.unknown()) })),
      run: async ({ at, ...given }, call) => this.asOf.view(call.realmId, await scopeOf(call, given), at),
    }),
    operation({
      name: 'difference',
      route: 'GET /realms/:realm/audit/difference',
      needs: 'auditor',
      about: 'Shows what changed between two points.',
      heavy: true,
      input: { ...scope, from: point, to: point.optional() },
      output: named('Changes', z.object({ from: number, to: number, differences: z.array(difference) })),
      run: async ({ from, to, ...given }, call) =>
        this.asOf.difference(call.realmId, await scopeOf(call, given), from, to),
    }),
    operation({
      name: 'explanation',
      route: 'GET /realms/:realm/audit/explanations/:name',
      needs: 'auditor',
      about: 'Shows what led to a token id or a certificate serial.',
      input: { name: line() },
      output: explanation,
      run: ({ name }, call) => this.explain.of(call.realmId, name),
    }),
    operation({
      name: 'exportEvidence',
      route: 'GET /realms/:realm/audit/export',
      needs: 'auditor',
      about: 'Streams the evidence for offline verification. REST only.',
      heavy: true,
      streams: JSON_LINES,
      download: (_, call) => ({
        type: JSON_LINES,
        produce: (send) => this.verification.withEvidence(call.realmId, (lines) => send(toJsonLines(lines))),
      }),
    }),
    operation({
      name: 'verifyLogs',
      route: 'POST /realms/:realm/audit/verification',
      needs: 'auditor',
      about: 'Verifies both logs, against any checkpoints given.',
      heavy: true,
      input: { checkpoints: z.array(checkpoint).optional() },
      output: verdict,
      run: ({ checkpoints }, call) => this.verification.verify(call.realmId, checkpoints),
    }),
    operation({
      name: 'createCheckpoint',
      route: 'POST /realms/:realm/audit/checkpoints',
      needs: 'administrator',
      about: 'Seals and signs now.',
      heavy: true,
      creates: true,
      output: named('Checkpoint', checkpoint.extend({ publicKey: text })),
      run: async (_, call) => {
        await this.sealer.sealActivity();
        return { ...(await this.sealer.checkpoint(call.origin)), publicKey: this.key.publicKey };
      },
    }),
    operation({
      name: 'eraseUser',
      route: 'POST /realms/:realm/users/:user/erasure',
      needs: 'administrator',
      about: 'Removes a user, and destroys all that is personal about them.',
      input: aUser,
      run: async (input, call) => this.erasure.eraseUser(call.origin, (await withUserId(call, input)).user),
    }),
    operation({
      name: 'eraseRealm',
      route: 'POST /realms/:realm/erasure',
      needs: 'operator',
      about: 'Erases a disabled realm. Its logs stay, under its id.',
      output: named('ErasedRealm', z.object({ id: text })),
      run: async (_, call) => {
        await this.erasure.eraseRealm(call.origin);
        return { id: call.realmId };
      },
    }),
  ];
}
