import { setFlagsFromString } from 'node:v8';

// On a large machine V8 lets the heap grow to four times what is alive before it collects.
if (!/heap.growing/.test(`${process.execArgv.join()} ${process.env.NODE_OPTIONS}`))
  setFlagsFromString('--heap-growing-percent=30');
