import { Module } from '@nestjs/common';
import { AuthorityKeys } from './authority-keys.js';
import { CertificateSigner } from './certificate-signer.js';
import { CrlSigner } from './crl-signer.js';

const providers = [AuthorityKeys, CertificateSigner, CrlSigner];

/** All that touches a CA's private key. Only the worker imports it. */
@Module({ providers, exports: providers })
export class SigningModule {}
