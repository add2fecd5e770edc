import { EventStore1797638400000 } from './1797638400000-event-store.js';
import { Projections1797638400001 } from './1797638400001-projections.js';
import { Feed1797638400002 } from './1797638400002-feed.js';
import { Administration1797638400003 } from './1797638400003-administration.js';
import { EventSearch1797638400004 } from './1797638400004-event-search.js';
import { Import1797638400005 } from './1797638400005-import.js';
import { SlidingLockout1797638400006 } from './1797638400006-sliding-lockout.js';

/** In order. A released migration is never edited: add one. */
export const MIGRATIONS = [
  EventStore1797638400000,
  Projections1797638400001,
  Feed1797638400002,
  Administration1797638400003,
  EventSearch1797638400004,
  Import1797638400005,
  SlidingLockout1797638400006,
];
