/** All that a broker must keep (MS-OAPXBC 3.1.1). It is plain JSON, and holds private keys: store it as a secret. */
export interface DeviceState {
  /** Such as `https://login.example.com/adfs`. */
  authority: string;
  deviceId: string;
  /** DER in base64. */
  certificate: string;
  /** PKCS#8 in PEM. */
  deviceKey: string;
  transportKey: string;
  prt?: { token: string; sessionKey: string; kdfVersion: 1 | 2; expiresAt: number; renewAt: number; idToken: string };
  hello?: { upn: string; key: string; pctx?: string };
}
