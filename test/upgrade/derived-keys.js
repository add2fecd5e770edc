// A stored data set holds no private key. Each RSA key in it comes from its number, here, and protects nothing.
import { checkPrimeSync, createHash, createPrivateKey, createPublicKey } from 'node:crypto';

const EXPONENT = 65_537n;

export const derivedBytes = (label, outputLength = 32) =>
  createHash('shake256', { outputLength }).update(`keyward data set ${label}`).digest();

function primeOf(label, bits) {
  let candidate = BigInt(`0x${derivedBytes(label, bits / 8).toString('hex')}`) | (3n << BigInt(bits - 2)) | 1n;
  while (candidate % EXPONENT === 1n || !checkPrimeSync(candidate)) candidate += 2n;
  return candidate;
}

function inverse(value, modulus) {
  let [a, b, x, y] = [value % modulus, modulus, 1n, 0n];
  while (b > 0n) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return (x + modulus) % modulus;
}

export function derivedKey(number, bits = 2048) {
  const [p, q] = ['p', 'q'].map((name) => primeOf(`${name} ${number}`, bits / 2));
  const d = inverse(EXPONENT, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e: EXPONENT, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
  const encode = (value) => Buffer.from(value.toString(16).replace(/^.(..)*$/, '0$&'), 'hex').toString('base64url');
  const privateKey = createPrivateKey({
    format: 'jwk',
    key: { kty: 'RSA', ...Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, encode(value)])) },
  });
  return { privateKey, publicKey: createPublicKey(privateKey) };
}
