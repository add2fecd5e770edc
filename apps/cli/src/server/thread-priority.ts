import { readdirSync, readFileSync } from 'node:fs';
import { constants, getPriority, setPriority } from 'node:os';

const STEP = 5;

/**
 * Signatures and password hashes run on libuv's threads. As equals of the event loop they crowd it out, run out of work,
 * and leave a core idle while it catches up. So they yield to it, where threads have names and priorities of their own.
 */
export function favourEventLoop(): void {
  if (process.platform !== 'linux') return;
  const lower = Math.min(getPriority() + STEP, constants.priority.PRIORITY_LOW);
  try {
    for (const thread of readdirSync('/proc/self/task')) {
      if (readFileSync(`/proc/self/task/${thread}/comm`, 'utf8') === 'libuv-worker\n')
        setPriority(Number(thread), lower);
    }
  } catch {
    // A sandbox may forbid it, which costs only speed.
  }
}
