/** Input that a codec cannot accept. The message names the fault and never repeats a secret. */
export class FormatError extends Error {}

/** Runs a third-party parser, whose own errors say little to the sender and may quote the input. */
export function parsing<T>(fault: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof FormatError ? error : new FormatError(fault);
  }
}

/** The value, or undefined if the input is not well formed. */
export function ifWellFormed<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** Bounds on what the codecs take from outside. */
export interface InputLimits {
  maxNesting: number;
  minRsaBits: number;
  maxRsaBits: number;
}

export const DEFAULT_LIMITS: InputLimits = { maxNesting: 32, minRsaBits: 2048, maxRsaBits: 8192 };
