import { Module } from '@nestjs/common';
import { AdminCallPipe } from './admin-call.js';
import { AuditController } from './audit.controller.js';
import { CertificatesController } from './certificates.controller.js';
import { DevicesController } from './devices.controller.js';
import { FeedController } from './feed.controller.js';
import { OperatorGuard } from './operator.guard.js';
import { RealmFiles, RealmFilesController } from './realm-files.controller.js';
import { RealmsController } from './realms.controller.js';
import { UsersController } from './users.controller.js';

/** The API behind the operator's key. */
@Module({
  controllers: [
    AuditController,
    CertificatesController,
    DevicesController,
    FeedController,
    RealmFilesController,
    RealmsController,
    UsersController,
  ],
  providers: [AdminCallPipe, OperatorGuard, RealmFiles],
})
export class AdminApiModule {}
