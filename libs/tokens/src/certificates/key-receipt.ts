import type { KeyObject } from 'node:crypto';
import type { Settings } from '@keyward/platform';
import { certificateOfPem, type RealmSettings, Refusal } from '@keyward/realms';
import { decodePublicKey, fromBase64, ifWellFormed, parseJsonObject, SignedJwt } from '@keyward/wire';
import type { Principal } from '../gate/gate.js';

type Trust = NonNullable<RealmSettings['certificates']['keyReceipts']>;

const refuse = (fault: string): Refusal => new Refusal('invalid_grant', `krctx ${fault}`);
const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

/**
 * MS-OAPXBC 2.2.2.1 and 3.2.5.1.4.3: another directory vouches that it has registered this key for this user.
 * The device and the tenant are checked too, as later editions require.
 */
export function checkKeyReceipt(
  krctx: string,
  trust: Trust,
  key: KeyObject,
  { user, subject }: Principal,
  now: number,
  settings: Settings,
): void {
  const { Data, Format, Version } = parseJsonObject(fromBase64(krctx, 'krctx'), 'krctx', settings.maxNesting);
  if (![Format, Version].every((value) => value === 1 || value === '1')) {
    throw new Refusal('invalid_request', 'krctx must have Format 1 and Version 1');
  }
  const text = textOf(Data).includes('.') ? textOf(Data) : fromBase64(textOf(Data), 'the Data of krctx').toString();
  const jwt = new SignedJwt(text, 'the Data of krctx', settings.maxNesting);
  const signers = trust.signers.map(certificateOfPem).filter((signer) => signer.isValidAt(now));
  if (!signers.some(({ publicKey }) => jwt.isSignedBy(publicKey)))
    throw refuse('is not signed by a trusted certificate');

  const { ngc_key, ngc, onprem_sid, deviceid, tid, exp, nbf } = jwt.claims;
  if (exp != null && !(Number(exp) * 1000 > now)) throw refuse('has expired');
  if (nbf != null && !((Number(nbf) - settings.clockSkewSeconds) * 1000 <= now)) throw refuse('is not yet valid');
  const vouched = ifWellFormed(() => decodePublicKey(fromBase64(textOf(ngc_key ?? ngc), 'the key'), 'the key').key);
  if (!vouched?.equals(key)) throw refuse("is not for the CSR's key");
  if (textOf(onprem_sid).toUpperCase() !== user.profile.sid) throw refuse('is for another user');
  if (textOf(deviceid).toLowerCase() !== subject.device?.id) throw refuse('is for another device');
  if (textOf(tid).toLowerCase() !== trust.tenantId.toLowerCase()) throw refuse('is from another tenant');
}
