export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const toSeconds = (ms: number): number => Math.floor(ms / SECOND);
export const toIso = (ms: number): string => new Date(ms).toISOString();

/** The source of time for every rule, so that expiry is tested without sleeping. */
export class Clock {
  now(): number {
    return Date.now();
  }
}
