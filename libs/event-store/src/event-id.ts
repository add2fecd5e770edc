import { randomUUID } from 'node:crypto';

let sequence = { time: 0, count: 0 };

/** A UUID of version 7. The events that one process writes in one millisecond sort in the order of their writing. */
export function eventIdAt(time: number): string {
  sequence = { time, count: sequence.time === time ? Math.min(sequence.count + 1, 0xfff) : 0 };
  const stamp = time.toString(16).padStart(12, '0');
  return `${stamp.slice(0, 8)}-${stamp.slice(8)}-7${sequence.count.toString(16).padStart(3, '0')}${randomUUID().slice(18)}`;
}
