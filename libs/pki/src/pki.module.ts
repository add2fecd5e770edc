import { Global, Module } from '@nestjs/common';
import { AuthorityRegistry } from './authorities/authority-registry.js';
import { Crls } from './certificates/crls.js';
import { Revocations } from './certificates/revocations.js';
import { UserCertificates } from './trust/user-certificates.js';

const providers = [AuthorityRegistry, Crls, Revocations, UserCertificates];

/** Certificate authorities and what they issue. */
@Global()
@Module({ providers, exports: providers })
export class PkiModule {}
