import { randomUUID } from 'node:crypto';
import type { User } from '@keyward/directory';
import { type Change, Facts, type Origin } from '@keyward/event-store';
import type { Call } from '@keyward/realms';
import { z } from 'zod';
import { type BoundDevice, type Factor, factorMethod, type Subject } from '../gate/subject.js';

const who = {
  userId: z.uuid().optional(),
  deviceId: z.guid().optional(),
  personal: z.strictObject({ address: z.string() }).optional(),
};

/** What led to an issuance: the sign-in, the grants between, and the ledger's position when the gate decided. */
const lineage = {
  ...who,
  signInId: z.uuid().optional(),
  grantIds: z.array(z.uuid()).optional(),
  ledgerPosition: z.int(),
};

export const Outcomes = new Facts('outcome', {
  SignedIn: {
    about: "A user proved who they are. The stream's id is the sign-in's.",
    fields: { ...who, method: factorMethod, credentialId: z.string().optional() },
  },
  AccessTokenIssued: {
    about: "An access token was issued, with an ID token if it is for a user. The stream's id is its `jti`.",
    fields: {
      ...lineage,
      clientId: z.string(),
      way: z.string(),
      resource: z.string(),
      scopes: z.array(z.string()),
      expiresAt: z.iso.datetime(),
    },
  },
  IdTokenIssued: {
    about: 'An ID token was issued without an access token.',
    fields: { ...lineage, clientId: z.string() },
  },
  PrtRenewed: {
    about: 'A primary refresh token got a successor.',
    fields: { ...lineage, expiresAt: z.iso.datetime() },
  },
  PassportTicketIssued: {
    about: 'A partner got a ticket.',
    fields: { ...lineage, partnerId: z.int(), expiresAt: z.iso.datetime() },
  },
  RequestRefused: {
    about: 'A request was turned down. `reason` may say more than the caller was told.',
    fields: { ...who, route: z.string(), error: z.string(), reason: z.string(), clientId: z.string().optional() },
  },
});

export function lineageOf({ address, position }: Call, subject?: Subject): z.output<z.ZodObject<typeof lineage>> {
  const { userId, device, signInId, grantIds } = subject ?? {};
  return { userId, deviceId: device?.id, signInId, grantIds, ledgerPosition: position, personal: { address } };
}

export function actingAs({ realmId, requestId }: Origin, kind: 'user' | 'client' | 'device', id: string): Origin {
  return { realmId, requestId, actor: `${kind}:${id}` };
}

/** A sign-in, and its event, which is committed with the first credential that it earns. */
export function signIn(
  { address }: Call,
  user: User,
  factor: Factor,
  device?: BoundDevice,
): { subject: Subject; event: Change } {
  const [userId, signInId] = [user.id, randomUUID()];
  return {
    subject: { userId, epoch: user.epoch, signInId, factors: [factor], device, grantIds: [] },
    event: Outcomes.note(
      {
        type: 'SignedIn',
        userId,
        deviceId: device?.id,
        method: factor.method,
        credentialId: factor.id,
        personal: { address },
      },
      signInId,
    ),
  };
}
