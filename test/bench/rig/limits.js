// What the machine could do if a server did nothing but the one costly step.
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { promisify } from 'node:util';
import { hash, verify } from '@node-rs/argon2';
import { SECRET } from './lab.js';

export const ARGON2 = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

async function rateOf(step, atOnce, seconds = 3) {
  const start = performance.now();
  let done = 0;
  const repeat = async () => {
    for (; performance.now() - start < seconds * 1000; done++) await step();
  };
  await Promise.all(Array.from({ length: atOnce }, repeat));
  return done / ((performance.now() - start) / 1000);
}

const [{ privateKey }, message] = [generateKeyPairSync('rsa', { modulusLength: 2048 }), randomBytes(800)];
export const passwordHash = await hash(SECRET, ARGON2);

export const bareSigning = () => rateOf(() => promisify(sign)('sha256', message, privateKey), 64);
export const bareArgon2 = () => rateOf(() => verify(passwordHash, SECRET), 8);
