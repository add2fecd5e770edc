import { randomUUID } from 'node:crypto';

let sequence = { time: 0, count: 0 };

/** A UUID of version 7. Those that one process makes in one millisecond sort in the order of their making. */
export function orderedIdAt(time: number): string {
  sequence = { time, count: sequence.time === time ? Math.min(sequence.count + 1, 0xfff) : 0 };
  const stamp = time.toString(16).padStart(12, '0');
  return `${stamp.slice(0, 8)}-${stamp.slice(8)}-7${sequence.count.toString(16).padStart(3, '0')}${randomUUID().slice(18)}`;
}

export const timeOfId = (id: string): Date => new Date(Number.parseInt(id.replace('-', '').slice(0, 12), 16));
