import type { Device } from '@keyward/directory';
import { MINUTE, SECOND } from '@keyward/platform';
import { MAX_GRANT_SECONDS } from '@keyward/realms';
import { z } from 'zod';

export const factorMethod = z.enum([
  'password',
  'kerberos',
  'certificate',
  'hello',
  'totp',
  'passkey',
  'recovery_code',
]);

const factor = z.strictObject({
  method: factorMethod,
  at: z.int(),
  /** The password, key or certificate that was used. When it goes, so does what it earned. */
  id: z.string().optional(),
  until: z.int().optional(),
});

const boundDevice = z.strictObject({
  id: z.guid(),
  epoch: z.int(),
  /** Unproven, it only ties the credential's life to the device's. Proven, it also gives the device's claims. */
  proven: z.boolean(),
});

/** Who signed in, how and where. Every credential carries one, and the gate judges it afresh at every use. */
export const subjectSchema = z.strictObject({
  userId: z.uuid(),
  epoch: z.int(),
  signInId: z.uuid(),
  factors: z.array(factor),
  device: boundDevice.optional(),
  /** The refresh tokens and PRTs from which it descends. Revoking any of them ends it. */
  grantIds: z.array(z.uuid()),
  /** A user is easily tricked into approving a device code, so nothing lasting may be built on one. */
  viaDeviceCode: z.boolean().optional(),
});

export type Factor = z.output<typeof factor>;
export type BoundDevice = z.output<typeof boundDevice>;
export type Subject = z.output<typeof subjectSchema>;

/** How recent a sign-in must be to change a factor, and MFA to register a Hello key. */
export const FRESH = 10 * MINUTE;

export const SECOND_FACTORS: Factor['method'][] = ['totp', 'passkey', 'recovery_code'];

const AMR: Record<Factor['method'], string> = {
  password: 'pwd',
  kerberos: 'wia',
  certificate: 'rsa',
  hello: 'ngc',
  totp: 'otp',
  passkey: 'fido',
  recovery_code: 'otp',
};

export const provenDevice = ({ id, epoch }: Device): BoundDevice => ({ id, epoch, proven: true });

export function withoutDeviceProof(subject: Subject): Subject {
  return subject.device ? { ...subject, device: { ...subject.device, proven: false } } : subject;
}

/** Keeps the latest use of each method. */
export function withFactors(subject: Subject, ...added: Factor[]): Subject {
  const byMethod = new Map([...subject.factors, ...added].sort((a, b) => a.at - b.at).map((one) => [one.method, one]));
  return { ...subject, factors: [...byMethod.values()] };
}

function latest({ factors }: Subject, ...methods: Factor['method'][]): number | undefined {
  const times = factors.filter(({ method }) => methods.includes(method)).map(({ at }) => at);
  return times.length > 0 ? Math.max(...times) : undefined;
}

export const signedInAt = (subject: Subject): number =>
  latest(subject, 'password', 'kerberos', 'certificate', 'hello') ?? 0;

/** However its tokens are renewed and exchanged, a sign-in counts for no longer. */
export const endOf = (subject: Subject): number => signedInAt(subject) + MAX_GRANT_SECONDS * SECOND;

export const secondFactorAt = (subject: Subject): number | undefined => latest(subject, ...SECOND_FACTORS);

/** A Hello key is two factors by itself: the device, and the PIN or gesture that unlocks it. */
export const mfaAt = (subject: Subject): number | undefined => latest(subject, ...SECOND_FACTORS, 'hello');

/** What `ngcmfa` means: MFA that is recent, and not by a Hello key, which must not vouch for another. */
export const hasFreshSecondFactor = (subject: Subject, now: number): boolean =>
  (secondFactorAt(subject) ?? -Infinity) >= now - FRESH;

export function amrOf(subject: Subject, now: number): string[] {
  const earned = [...(mfaAt(subject) ? ['mfa'] : []), ...(hasFreshSecondFactor(subject, now) ? ['ngcmfa'] : [])];
  return [...new Set(subject.factors.map(({ method }) => AMR[method])), ...earned];
}
