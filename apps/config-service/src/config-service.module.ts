import { Module } from '@nestjs/common';
import { DeviceContractController } from './device-contract.controller.js';
import { DiscoveryController } from './discovery.controller.js';
import { PassportController } from './passport.controller.js';
import { PkiController } from './pki.controller.js';

/** Everything that is public and read-only. */
@Module({ controllers: [DeviceContractController, DiscoveryController, PassportController, PkiController] })
export class ConfigServiceModule {}
