import { decodeKeyCredential } from '@keyward/wire';

/** The public key in a KEYCREDENTIALLINK_BLOB, which devices and Hello keys keep in base64. */
export const keyMaterialOf = ({ keyCredential }: { keyCredential: string }): Buffer =>
  decodeKeyCredential(Buffer.from(keyCredential, 'base64')).material;
