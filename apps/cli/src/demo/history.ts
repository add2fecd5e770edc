import type { EventPage } from '@keyward/audit';
import type { AdminClient } from '../admin-client.js';
import { describeEvent } from '../audit/describe.js';

/** Both logs since a time, as one story. */
export async function printHistory(admin: AdminClient, since: string): Promise<void> {
  const { items } = await admin.send<EventPage>('GET', `/realms/demo/events?limit=1000&from=${since}`);
  console.log('\nThe events behind it all');
  for (const event of items) console.log(`   ${describeEvent(event).slice('2026-01-31T'.length)}`);
}
