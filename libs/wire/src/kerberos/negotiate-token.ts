import { FormatError, parsing } from '../format-error.js';
import { childrenOf, contentOf, parseDer } from '../x509/asn1.js';

/** The OID of Kerberos 5, then the token id of an AP-REQ (RFC 4121 4.1). */
const AP_REQUEST_MARK = Buffer.from('06092a864886f712010202' + '0100', 'hex');

export interface KerberosToken {
  /** A plain Kerberos GSS token. */
  token: Buffer;
  /** The encrypted authenticator: the one part that differs in every use and that nobody can alter. */
  authenticator: Buffer;
}

/** Takes the Kerberos request out of an HTTP Negotiate token, and leaves behind the wrappers, which nothing protects. */
export function kerberosTokenOf(negotiate: Buffer): KerberosToken {
  const start = negotiate.indexOf(AP_REQUEST_MARK);
  if (start < 0)
    throw new FormatError(
      negotiate.includes('NTLMSSP\0')
        ? 'NTLM is not supported: use Kerberos'
        : 'the Negotiate token holds no Kerberos ticket',
    );
  return parsing('the Kerberos ticket is malformed', () => {
    const rest = negotiate.subarray(start + AP_REQUEST_MARK.length);
    const lengthBytes = rest.readUInt8(1) - 0x80;
    const request = rest.subarray(0, 2 + lengthBytes + rest.readUIntBE(2, lengthBytes));
    const fields = childrenOf(childrenOf(parseDer(request, 'the Kerberos ticket', undefined, 200))[0]);
    const parts = childrenOf(childrenOf(fields[4])[0]);
    const [cipher, ...extra] = childrenOf(parts.at(-1));
    // Kerberos libraries skip fields that they do not know, so anything added could stand in for the real ciphertext.
    const tags = [...fields, ...parts].map(({ idBlock }) => idBlock.tagNumber).join('');
    if (!/^0123401?2$/.test(tags) || extra.length > 0 || cipher!.idBlock.isConstructed)
      throw new Error('unexpected fields');
    const header = Buffer.of(0x60, 0x82, 0, 0);
    header.writeUInt16BE(AP_REQUEST_MARK.length + request.length, 2);
    return { token: Buffer.concat([header, AP_REQUEST_MARK, request]), authenticator: contentOf(cipher!) };
  });
}
