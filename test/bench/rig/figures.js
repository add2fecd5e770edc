import { setTimeout as sleep } from 'node:timers/promises';

const ROUNDS = 5;

export const quantile = (values, part) => values.toSorted((a, b) => a - b)[Math.floor(values.length * part)];

/** Prints the median, and the range if there are several values. */
export function show(name, values, digits = 2) {
  const [median, least, most] = [quantile(values, 0.5), Math.min(...values), Math.max(...values)].map((value) =>
    value.toFixed(digits),
  );
  console.log(`${name.padEnd(62)}${median.padStart(8)}${values.length > 1 ? `  (${least} to ${most})` : ''}`);
}

/** Takes the measures in turn, again and again, so that a slow minute of the machine falls on all alike. */
export async function rounds(measures, { count = ROUNDS, pause = 1200 } = {}) {
  const results = Object.fromEntries(Object.keys(measures).map((name) => [name, []]));
  for (let round = 0; round < count; round++) {
    for (const [name, measure] of Object.entries(measures)) {
      results[name].push(await measure());
      // What one server does in the background must not fall in the next one's turn.
      await sleep(pause);
    }
  }
  return results;
}

/** Round by round. */
export const ratios = (these, those) => these.map((value, round) => value / those[round]);

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}
