import { Facts } from '@keyward/event-store';
import { z } from 'zod';

const events = {
  ActivitySealed: {
    about: "A digest of activity events of one UTC day. Its manifest, which has the stream's id, lists them.",
    fields: { day: z.iso.date(), count: z.int(), digest: z.string() },
  },
  CheckpointSigned: {
    about: 'The installation signed the hash of the event at this position. Keep a copy elsewhere.',
    fields: { realmId: z.uuid(), position: z.int(), hash: z.string(), time: z.iso.datetime(), signature: z.string() },
  },
  ActivityExpired: {
    about: 'Retention dropped the activity from before this day.',
    fields: { before: z.iso.date(), signature: z.string() },
  },
  ProjectionRebuilt: {
    about: 'Rows that differed from their events were written again.',
    fields: { table: z.string(), rows: z.int() },
  },
  UserErased: {
    about: "The user's key was destroyed, and with it all that the logs say about them by name.",
    fields: { userId: z.uuid() },
  },
  RealmErased: { about: "The realm's keys and rows were destroyed. Its chain remains.", fields: {} },
};

/** What the ledger records about the logs themselves. */
export const Trail = new Facts('trail', events, 'ledger');
