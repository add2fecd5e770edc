import type { Explanation, ReadableEvent, Verdict } from '@keyward/audit';
import { BUILT_IN_CLIENTS } from '@keyward/realms';

const TELLING = ['method', 'profile', 'kind', 'clientId', 'partnerId', 'resource', 'error', 'reason'];

export function describeEvent({ time, position, type, actor, data }: ReadableEvent): string {
  const facts = TELLING.flatMap((name) => (data[name] as string | undefined) ?? []);
  const named = facts.map((fact) => BUILT_IN_CLIENTS.find(({ id }) => id === fact)?.displayName ?? fact);
  const log = position ? `ledger #${position}` : 'activity';
  return `${time}  ${log.padEnd(10)}  ${actor.split(':')[0]!.padEnd(9)}  ${type.padEnd(20)}  ${named.join(', ')}`.trimEnd();
}

export function describeExplanation({ steps, permission }: Explanation): string {
  const lines = steps.map(({ what, event }) => `${event.time}  ${what} (${event.type}, by ${event.actor})`);
  if (!permission) return [...lines, 'The client needed no permission for this.'].join('\n');
  const { clientId, resource, scopes, grantedBy, grantedAt, position } = permission;
  return [
    ...lines,
    `${clientId} was permitted ${resource} [${scopes.join(' ')}] by ${grantedBy} at ${grantedAt} (ledger #${position}).`,
  ].join('\n');
}

export function describeVerdict(
  name: string,
  { fault, ledgerEvents, sealedEvents, waitingEvents, signedUpTo }: Verdict,
): string {
  if (fault) return `${name}: FAILED: ${fault}`;
  return `${name}: verified ${ledgerEvents} ledger events, signed up to position ${signedUpTo}, and ${sealedEvents} activity events; ${waitingEvents} more are not yet sealed`;
}
