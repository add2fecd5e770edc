import { createPublicKey, type KeyObject } from 'node:crypto';
import { fromBase64 } from '../encoding/base64.js';
import { FormatError, type InputLimits, parsing } from '../format-error.js';
import { requireSoundRsaKey } from '../keys/public-key.js';
import { rawOf, requireShort } from './asn1.js';
import { SignedStructure } from './signed-structure.js';

/**
 * The key of a base64 PKCS#10 request, once its signature shows that the sender holds it. Nothing else is read:
 * the subject that Windows sends is not valid ASN.1, and no request may choose a name or an extension.
 */
export function verifiedKeyOfCsr(text: string, limits: InputLimits): KeyObject {
  const bytes = fromBase64(text.replace(/-----(BEGIN|END) (NEW )?CERTIFICATE REQUEST-----|\s/g, ''), 'the CSR');
  requireShort(bytes, 'the CSR', 16_384);
  const request = parsing(
    'the CSR is not a PKCS#10 request',
    () => new SignedStructure(bytes, 'the CSR', limits.maxNesting),
  );
  const key = parsing('the CSR has no readable public key', () =>
    createPublicKey({ key: rawOf(request.fields[2]!), format: 'der', type: 'spki' }),
  );
  requireSoundRsaKey(key, "the CSR's key", limits);
  if (!request.isSignedBy(key)) throw new FormatError("the CSR's signature does not match its key");
  return key;
}
