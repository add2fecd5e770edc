#!/usr/bin/env node
import { limitHeap } from './heap.js';

// Before the rest is loaded, since it may start the process again.
limitHeap();
await import('./program.js');
