import { ifWellFormed } from '@keyward/wire';
import fc from 'fast-check';

// `npm run fuzz` gives each property this many seconds and a new seed, which a failure prints.
const seconds = Number(process.env.FUZZ_SECONDS);
fc.configureGlobal(
  seconds
    ? { numRuns: Number.MAX_SAFE_INTEGER, interruptAfterTimeLimit: seconds * 1000 }
    : { seed: 20261219, numRuns: 300 },
);

export const bytes = (constraints = {}) => fc.uint8Array(constraints).map((array) => Buffer.from(array));
export const text = fc.string({ unit: 'binary' });

/** Text made of the pieces that matter to one syntax. */
export const textOf = (...pieces) =>
  fc
    .array(fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 9 }, { arbitrary: text, weight: 1 }), {
      maxLength: 40,
      size: 'max',
    })
    .map((parts) => parts.join(''));

/** The sample with a few bytes changed, and perhaps a piece cut out, repeated or cut off. */
export const damaged = (sample) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)), { maxLength: 4 }),
      fc.nat(3),
      fc.nat(sample.length),
      fc.nat(sample.length),
    )
    .map(([edits, form, end, resume]) => {
      const copy = Buffer.from(sample);
      for (const [at, value] of edits) copy[at] = value;
      return form < 2 ? copy : Buffer.concat([copy.subarray(0, end), copy.subarray(form === 2 ? copy.length : resume)]);
    });

/** Whatever the input, the parser returns or throws a FormatError. */
export function expectTotal(inputs, parse) {
  expect(() => fc.assert(fc.property(inputs, (input) => void ifWellFormed(() => parse(input))))).not.toThrow();
}
