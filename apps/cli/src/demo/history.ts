import type { EventPage, ReadableEvent } from '@keyward/audit';
import { BUILT_IN_CLIENTS } from '@keyward/realms';
import type { AdminClient } from '../admin-client.js';

const TELLING = ['method', 'profile', 'kind', 'clientId', 'partnerId', 'resource', 'error', 'reason'];

function describe({ time, position, type, actor, data }: ReadableEvent): string {
  const facts = TELLING.flatMap((name) => (data[name] as string | undefined) ?? []);
  const named = facts.map((fact) => BUILT_IN_CLIENTS.find(({ id }) => id === fact)?.displayName ?? fact);
  const log = position ? `ledger #${position}` : 'activity';
  return `   ${time.slice(11, 23)}  ${log.padEnd(10)}  ${actor.split(':')[0]!.padEnd(9)}  ${type.padEnd(20)}  ${named.join(', ')}`.trimEnd();
}

/** Both logs since a time, as one story. */
export async function printHistory(admin: AdminClient, since: string): Promise<void> {
  const pages = await Promise.all(
    ['ledger', 'activity'].map((log) => admin.send<EventPage>('GET', `/realms/demo/events?log=${log}&limit=1000`)),
  );
  const events = pages.flatMap(({ items }) => items).filter(({ time }) => time >= since);
  console.log('\nThe events behind it all');
  for (const event of events.sort((a, b) => Date.parse(a.time) - Date.parse(b.time))) console.log(describe(event));
}
